#include "addon.h"
#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#define MAX_BATCH 64
#define TAG_LENGTH 4

// Node exports libuv, whose 1.x ABI is stable, but node-api-headers leaves its header out.
enum { UV_READABLE = 1, UV_POLL = 8 };
size_t uv_handle_size(int type);
int uv_poll_init(struct uv_loop_s *loop, void *handle, int fd);
int uv_poll_start(void *handle, int events, void (*ready)(void *handle, int status, int events));
void uv_close(void *handle, void (*closed)(void *handle));

struct watch {
  napi_env env;
  napi_ref callback;
  napi_async_context context;
  int fd;
  _Alignas(16) char handle[];
};

static struct watch *watch_of(void *handle) { return (void *)((char *)handle - offsetof(struct watch, handle)); }

static void on_readable(void *handle, int status, int events) {
  (void)events;
  struct watch *watch = watch_of(handle);
  if (status < 0) {
    // A link that goes down leaves an error on the socket, and libuv stops polling. Reading the error clears it.
    int error;
    getsockopt(watch->fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    uv_poll_start(handle, UV_READABLE, on_readable);
    return;
  }
  napi_handle_scope scope;
  napi_value callback, thrown;
  napi_open_handle_scope(watch->env, &scope);
  napi_get_reference_value(watch->env, watch->callback, &callback);
  if (napi_make_callback(watch->env, watch->context, callback, callback, 0, NULL, NULL) == napi_pending_exception) {
    napi_get_and_clear_last_exception(watch->env, &thrown);
    napi_fatal_exception(watch->env, thrown);
  }
  napi_close_handle_scope(watch->env, scope);
}

static napi_value start_watch(struct call *call) {
  struct uv_loop_s *loop;
  napi_value name, external;
  struct watch *watch = calloc(1, sizeof *watch + uv_handle_size(UV_POLL));
  if (!watch) return throw_errno(call, ENOMEM, "");
  napi_get_uv_event_loop(call->env, &loop);
  int error = uv_poll_init(loop, watch->handle, call->number[0]);
  if (error) {
    free(watch);
    return throw_errno(call, -error, "");
  }
  watch->env = call->env;
  watch->fd = call->number[0];
  napi_create_reference(call->env, call->value[1], 1, &watch->callback);
  napi_create_string_utf8(call->env, "PacketSocket", NAPI_AUTO_LENGTH, &name);
  napi_async_init(call->env, call->value[1], name, &watch->context);
  uv_poll_start(watch->handle, UV_READABLE, on_readable);
  napi_create_external(call->env, watch, NULL, NULL, &external);
  return external;
}

static void free_watch(void *handle) {
  struct watch *watch = watch_of(handle);
  napi_handle_scope scope;
  napi_open_handle_scope(watch->env, &scope);
  napi_async_destroy(watch->env, watch->context);
  napi_delete_reference(watch->env, watch->callback);
  napi_close_handle_scope(watch->env, scope);
  free(watch);
}

static napi_value stop_watch(struct call *call) {
  struct watch *watch;
  if (napi_get_value_external(call->env, call->value[0], (void **)&watch)) return throw_errno(call, EINVAL, "");
  uv_close(watch->handle, free_watch);
  return NULL;
}

static napi_value open_socket(struct call *call) {
  return checked(call, socket(call->number[0], SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, call->number[1]));
}

static napi_value bind_socket(struct call *call) {
  return checked(call, bind(call->number[0], (void *)call->bytes[1].data, call->bytes[1].length));
}

static napi_value set_option(struct call *call) {
  struct bytes value = call->bytes[3];
  return checked(call, setsockopt(call->number[0], call->number[1], call->number[2], value.data, value.length));
}

static napi_value get_option(struct call *call) {
  struct bytes value = call->bytes[3];
  socklen_t length = value.length;
  return checked(call, getsockopt(call->number[0], call->number[1], call->number[2], value.data, &length));
}

static napi_value ethtool(struct call *call) {
  struct ifreq request = {.ifr_data = (void *)call->bytes[2].data};
  memcpy(request.ifr_name, call->text[0], strnlen(call->text[0], IFNAMSIZ - 1));
  return checked(call, ioctl(call->number[1], SIOCETHTOOL, &request));
}

// The kernel hands the outer VLAN tag over beside the frame. Returns where the frame starts with the tag put back.
static uint8_t *restore_tag(struct msghdr *message) {
  uint8_t *frame = message->msg_iov->iov_base;
  struct cmsghdr *control = CMSG_FIRSTHDR(message);
  if (!control || control->cmsg_type != PACKET_AUXDATA) return frame;
  struct tpacket_auxdata *about = (void *)CMSG_DATA(control);
  if (!(about->tp_status & TP_STATUS_VLAN_VALID)) return frame;
  uint32_t tag = htonl((uint32_t)about->tp_vlan_tpid << 16 | about->tp_vlan_tci);
  frame = memmove(frame - TAG_LENGTH, frame, 2 * ETH_ALEN);
  memcpy(frame + 2 * ETH_ALEN, &tag, TAG_LENGTH);
  return frame;
}

static napi_value receive_frames(struct call *call) {
  struct bytes buffer = call->bytes[1];
  uint32_t *spans = (void *)call->bytes[2].data;
  size_t batch = call->bytes[2].length / (2 * sizeof *spans);
  if (!batch || batch > MAX_BATCH || buffer.length / batch < ETH_FRAME_LEN) return throw_errno(call, EINVAL, "");
  size_t room = buffer.length / batch;
  struct mmsghdr messages[MAX_BATCH];
  struct iovec vectors[MAX_BATCH];
  _Alignas(struct cmsghdr) char controls[MAX_BATCH][CMSG_SPACE(sizeof(struct tpacket_auxdata))];
  for (size_t at = 0; at < batch; at++) {
    vectors[at] = (struct iovec){buffer.data + at * room + TAG_LENGTH, room - TAG_LENGTH};
    messages[at].msg_hdr = (struct msghdr){
        .msg_iov = &vectors[at], .msg_iovlen = 1, .msg_control = controls[at], .msg_controllen = sizeof *controls};
  }
  int count = recvmmsg(call->number[0], messages, batch, 0, NULL);
  if (count < 0 && (errno == EAGAIN || errno == EINTR || errno == ENETDOWN)) count = 0;
  for (int at = 0; at < count; at++) {
    spans[2 * at] = restore_tag(&messages[at].msg_hdr) - buffer.data;
    spans[2 * at + 1] = at * room + TAG_LENGTH + messages[at].msg_len;
  }
  return checked(call, count);
}

static napi_value send_frames(struct call *call) {
  struct bytes buffer = call->bytes[1];
  uint32_t *ends = (void *)call->bytes[2].data;
  int count = call->number[3], sent = 0;
  if (count < 0 || count > MAX_BATCH || count * sizeof *ends > call->bytes[2].length) {
    return throw_errno(call, EINVAL, "");
  }
  struct mmsghdr messages[MAX_BATCH];
  struct iovec vectors[MAX_BATCH];
  for (int at = 0; at < count; at++) {
    uint32_t start = at ? ends[at - 1] : 0;
    if (ends[at] < start || ends[at] > buffer.length) return throw_errno(call, EINVAL, "");
    vectors[at] = (struct iovec){buffer.data + start, ends[at] - start};
    messages[at].msg_hdr = (struct msghdr){.msg_iov = &vectors[at], .msg_iovlen = 1};
  }
  // A frame that the link refuses is lost, as on any wire; it must not take the rest of the batch with it.
  for (int at = 0; at < count;) {
    int result = sendmmsg(call->number[0], messages + at, count - at, 0);
    at += result > 0 ? result : 1;
    sent += result > 0 ? result : 0;
  }
  return make_number(call, sent);
}

const struct function socket_functions[] = {
    {"socket", "ii", open_socket},
    {"bind", "ib", bind_socket},
    {"setOption", "iiib", set_option},
    {"getOption", "iiib", get_option},
    {"ethtool", "sib", ethtool},
    {"watch", "iv", start_watch},
    {"unwatch", "v", stop_watch},
    {"receiveFrames", "ibb", receive_frames},
    {"sendFrames", "ibbi", send_frames},
    {0},
};
