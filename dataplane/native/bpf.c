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

typedef char map_name[64];

// Copies outlive the object's own descriptors. If one cannot be made, none stays open and the result is -errno.
static int copy_descriptors(struct call *call, struct bpf_object *object, map_name *names, napi_value descriptors) {
  struct bpf_map *map;
  struct bpf_program *program;
  size_t count = 0;
  bpf_object__for_each_map(map, object) count++;
  bpf_object__for_each_program(program, object) count++;
  struct named {
    const char *name;
    int fd;
  } list[count + 1], *end = list;
  bpf_object__for_each_map(map, object) *end++ = (struct named){*names++, bpf_map__fd(map)};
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
  struct bpf_object *object = bpf_object__open_file(call->text[0], NULL);
  if (!object) return throw_errno(call, errno, warnings);
  struct bpf_map *map;
  size_t count = 0;
  bpf_object__for_each_map(map, object) count++;
  // A map that is reused takes the name that its maker gave it.
  map_name names[count + 1], *name = names;
  bpf_object__for_each_map(map, object) {
    snprintf(*name++, sizeof *name, "%s", bpf_map__name(map));
    napi_value pin, size;
    uint32_t entries;
    char path[PATH_MAX];
    napi_get_named_property(call->env, call->value[1], bpf_map__name(map), &pin);
    if (!napi_get_value_string_utf8(call->env, pin, path, sizeof path, NULL)) bpf_map__set_pin_path(map, path);
    napi_get_named_property(call->env, call->value[2], bpf_map__name(map), &size);
    if (!napi_get_value_uint32(call->env, size, &entries)) bpf_map__set_max_entries(map, entries);
  }
  int error = bpf_object__load(object);
  napi_value descriptors = add_object(call, NULL, NULL);
  if (!error) error = copy_descriptors(call, object, names, descriptors);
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

static napi_value map_insert(struct call *call) {
  int result = bpf_map_update_elem(call->number[0], call->bytes[1].data, call->bytes[2].data, BPF_NOEXIST);
  if (result && errno == EEXIST) errno = ENOENT;
  return found(call, result);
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

static napi_value array_create(struct call *call) {
  LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_MMAPABLE);
  return checked(call, bpf_map_create(BPF_MAP_TYPE_ARRAY, call->text[0], sizeof(uint32_t), call->number[1], 1, &options));
}

static napi_value pin(struct call *call) { return checked(call, bpf_obj_pin(call->number[1], call->text[0])); }

static napi_value open_pin(struct call *call) { return checked(call, bpf_obj_get(call->text[0])); }

static int create_link(const int32_t *number) {
  LIBBPF_OPTS(bpf_link_create_opts, options, .flags = number[3]);
  return bpf_link_create(number[0], number[1], number[2], &options);
}

static int detach_link(const int32_t *number) { return bpf_link_detach(number[0]); }

static napi_value link_create(struct call *call) { return checked(call, create_link(call->number)); }

static napi_value link_update(struct call *call) {
  return checked(call, bpf_link_update(call->number[0], call->number[1], NULL));
}

static napi_value link_detach(struct call *call) { return checked(call, detach_link(call->number)); }

// A call that runs on another thread, since a driver may take seconds over a link, and a map of maps waits for RCU.
struct slow_call {
  napi_async_work work;
  napi_deferred promise;
  int (*run)(const int32_t *number);
  int32_t number[MAX_ARGUMENTS];
  int result;
};

static void run_slow_call(napi_env env, void *data) {
  (void)env;
  struct slow_call *slow = data;
  slow->result = slow->run(slow->number);
}

static void end_slow_call(napi_env env, napi_status status, void *data) {
  struct slow_call *slow = data;
  napi_value result;
  napi_create_int32(env, status == napi_ok ? slow->result : -ECANCELED, &result);
  napi_resolve_deferred(env, slow->promise, result);
  napi_delete_async_work(env, slow->work);
  free(slow);
}

static napi_value slowly(struct call *call, int (*run)(const int32_t *number)) {
  struct slow_call *slow = calloc(1, sizeof *slow);
  if (!slow) return throw_errno(call, ENOMEM, "");
  napi_value promise, name;
  slow->run = run;
  memcpy(slow->number, call->number, sizeof slow->number);
  napi_create_promise(call->env, &slow->promise, &promise);
  napi_create_string_utf8(call->env, call->name, NAPI_AUTO_LENGTH, &name);
  napi_create_async_work(call->env, NULL, name, run_slow_call, end_slow_call, slow, &slow->work);
  napi_queue_async_work(call->env, slow->work);
  return promise;
}

static napi_value link_create_slowly(struct call *call) { return slowly(call, create_link); }

static napi_value link_detach_slowly(struct call *call) { return slowly(call, detach_link); }

static int set_inner_map(const int32_t *number) {
  if (number[2] < 0) return bpf_map_delete_elem(number[0], &number[1]);
  return bpf_map_update_elem(number[0], &number[1], &number[2], BPF_ANY);
}

static napi_value inner_map_set_slowly(struct call *call) { return slowly(call, set_inner_map); }

static napi_value attach_tracepoint(struct call *call) {
  return checked(call, bpf_raw_tracepoint_open(NULL, call->number[0]));
}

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
    {"loadObject", "svv", load_object},
    {"mapLookup", "ibb", map_lookup},
    {"mapUpdate", "ibb", map_update},
    {"mapInsert", "ibb", map_insert},
    {"mapDelete", "ib", map_delete},
    {"mapNextKey", "ibb", map_next_key},
    {"mapMemory", "i", map_memory},
    {"arrayCreate", "si", array_create},
    {"innerMapSetSlowly", "iii", inner_map_set_slowly},
    {"pin", "si", pin},
    {"openPin", "s", open_pin},
    {"linkCreate", "iiii", link_create},
    {"linkUpdate", "ii", link_update},
    {"linkDetach", "i", link_detach},
    {"linkCreateSlowly", "iiii", link_create_slowly},
    {"linkDetachSlowly", "i", link_detach_slowly},
    {"attachTracepoint", "i", attach_tracepoint},
    {"testRun", "ibbb", test_run},
    {0},
};
