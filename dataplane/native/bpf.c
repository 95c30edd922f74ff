#include "addon.h"
#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

// The end of libbpf's warnings, which is where the verifier says what it refused.
static char warnings[3000];

static int keep_warning(enum libbpf_print_level level, const char *format, va_list arguments) {
  char *text;
  if (level != LIBBPF_WARN || vasprintf(&text, format, arguments) < 0) return 0;
  size_t length = strlen(text), used = strlen(warnings), most = sizeof warnings / 2;
  snprintf(warnings + used, sizeof warnings - used, "%s", text + (length > most ? length - most : 0));
  free(text);
  return 0;
}

static napi_value add_object(struct call *call, napi_value parent, const char *name) {
  napi_value object;
  napi_create_object(call->env, &object);
  if (parent) napi_set_named_property(call->env, parent, name, object);
  return object;
}

static napi_value describe_types(struct call *call) {
  struct btf *btf = btf__parse(call->text[0], NULL);
  if (!btf) return throw_errno(call, errno, call->text[0]);
  napi_value types = add_object(call, NULL, NULL);
  for (uint32_t id = 1; id < btf__type_cnt(btf); id++) {
    const struct btf_type *type = btf__type_by_id(btf, id);
    if (!type->name_off || !(btf_is_struct(type) || btf_is_enum(type))) continue;
    napi_value members = add_object(call, types, btf__name_by_offset(btf, type->name_off));
    if (btf_is_struct(type)) set_number(call, members, "sizeof", type->size);
    for (int at = 0; at < btf_vlen(type); at++) {
      uint32_t name = btf_is_enum(type) ? btf_enum(type)[at].name_off : btf_members(type)[at].name_off;
      int64_t value = btf_is_enum(type) ? (uint32_t)btf_enum(type)[at].val : btf_member_bit_offset(type, at) / 8;
      set_number(call, members, btf__name_by_offset(btf, name), value);
    }
  }
  btf__free(btf);
  return types;
}

// Copies outlive the object's own descriptors. If one cannot be made, none stays open and the result is -errno.
static int copy_descriptors(struct call *call, struct bpf_object *object, napi_value descriptors) {
  struct bpf_map *map;
  struct bpf_program *program;
  size_t count = 0;
  bpf_object__for_each_map(map, object) count++;
  bpf_object__for_each_program(program, object) count++;
  struct named {
    const char *name;
    int fd;
  } list[count + 1], *end = list;
  bpf_object__for_each_map(map, object) *end++ = (struct named){bpf_map__name(map), bpf_map__fd(map)};
  bpf_object__for_each_program(program, object) {
    *end++ = (struct named){bpf_program__name(program), bpf_program__fd(program)};
  }
  for (size_t at = 0; at < count; at++) {
    list[at].fd = fcntl(list[at].fd, F_DUPFD_CLOEXEC, 0);
    if (list[at].fd < 0) {
      int error = errno;
      while (at > 0) close(list[--at].fd);
      return -error;
    }
    set_number(call, descriptors, list[at].name, list[at].fd);
  }
  return 0;
}

static napi_value load_object(struct call *call) {
  *warnings = 0;
  libbpf_set_print(keep_warning);
  LIBBPF_OPTS(bpf_object_open_opts, options, .pin_root_path = call->text[1]);
  struct bpf_object *object = bpf_object__open_file(call->text[0], &options);
  if (!object) return throw_errno(call, errno, warnings);
  struct bpf_map *map;
  bpf_object__for_each_map(map, object) {
    napi_value size;
    uint32_t entries;
    napi_get_named_property(call->env, call->value[2], bpf_map__name(map), &size);
    if (!napi_get_value_uint32(call->env, size, &entries)) bpf_map__set_max_entries(map, entries);
  }
  int error = bpf_object__load(object);
  napi_value descriptors = add_object(call, NULL, NULL);
  if (!error) error = copy_descriptors(call, object, descriptors);
  bpf_object__close(object);
  return error ? throw_errno(call, -error, warnings) : descriptors;
}

static napi_value found(struct call *call, int result) {
  return result && errno != ENOENT ? checked(call, result) : make_number(call, !result);
}

static napi_value map_lookup(struct call *call) {
  return found(call, bpf_map_lookup_elem(call->number[0], call->bytes[1].data, call->bytes[2].data));
}

static napi_value map_update(struct call *call) {
  return checked(call, bpf_map_update_elem(call->number[0], call->bytes[1].data, call->bytes[2].data, BPF_ANY));
}

static napi_value map_delete(struct call *call) {
  return found(call, bpf_map_delete_elem(call->number[0], call->bytes[1].data));
}

static napi_value map_next_key(struct call *call) {
  void *key = call->bytes[1].length ? call->bytes[1].data : NULL;
  return found(call, bpf_map_get_next_key(call->number[0], key, call->bytes[2].data));
}

static void unmap(napi_env env, void *memory, void *length) {
  (void)env;
  munmap(memory, (size_t)length);
}

static napi_value map_memory(struct call *call) {
  struct bpf_map_info about = {0};
  if (bpf_obj_get_info_by_fd(call->number[0], &about, &(uint32_t){sizeof about})) return checked(call, -1);
  size_t length = (size_t)about.max_entries * about.value_size;
  void *memory = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_SHARED, call->number[0], 0);
  if (memory == MAP_FAILED) return checked(call, -1);
  napi_value buffer = NULL;
  napi_create_external_arraybuffer(call->env, memory, length, unmap, (void *)length, &buffer);
  return buffer;
}

static napi_value pin(struct call *call) { return checked(call, bpf_obj_pin(call->number[1], call->text[0])); }

static napi_value open_pin(struct call *call) { return checked(call, bpf_obj_get(call->text[0])); }

static napi_value link_create(struct call *call) {
  LIBBPF_OPTS(bpf_link_create_opts, options, .flags = call->number[3]);
  return checked(call, bpf_link_create(call->number[0], call->number[1], call->number[2], &options));
}

static napi_value link_update(struct call *call) {
  return checked(call, bpf_link_update(call->number[0], call->number[1], NULL));
}

static napi_value link_detach(struct call *call) { return checked(call, bpf_link_detach(call->number[0])); }

static napi_value test_run(struct call *call) {
  struct bytes in = call->bytes[1], out = call->bytes[2], context = call->bytes[3];
  LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = in.data, .data_size_in = in.length, .data_out = out.data,
              .data_size_out = out.length, .ctx_in = context.length ? context.data : NULL,
              .ctx_size_in = context.length);
  if (bpf_prog_test_run_opts(call->number[0], &options)) return checked(call, -1);
  napi_value result = add_object(call, NULL, NULL);
  set_number(call, result, "action", options.retval);
  set_number(call, result, "length", options.data_size_out);
  return result;
}

const struct function bpf_functions[] = {
    {"describeTypes", "s", describe_types},
    {"loadObject", "ssv", load_object},
    {"mapLookup", "ibb", map_lookup},
    {"mapUpdate", "ibb", map_update},
    {"mapDelete", "ib", map_delete},
    {"mapNextKey", "ibb", map_next_key},
    {"mapMemory", "i", map_memory},
    {"pin", "si", pin},
    {"openPin", "s", open_pin},
    {"linkCreate", "iiii", link_create},
    {"linkUpdate", "ii", link_update},
    {"linkDetach", "i", link_detach},
    {"testRun", "ibbb", test_run},
    {0},
};
