// Frames to and from the driver, on stdin and stdout.
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "launcher.h"

enum { HEAD_BYTES = 5 };

static bool receive(Text *text, size_t length) {
  char buffer[16384];
  while (length > 0) {
    ssize_t count = read(STDIN_FILENO, buffer, length < sizeof buffer ? length : sizeof buffer);
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) return false;
    add_bytes(text, buffer, (size_t)count);
    length -= (size_t)count;
  }
  return true;
}

int receive_frame(Text *payload) {
  payload->length = 0;
  if (!receive(payload, HEAD_BYTES)) return FRAME_NONE;
  const unsigned char *head = (const unsigned char *)payload->bytes;
  int kind = head[0];
  size_t length = 0;
  for (int at = HEAD_BYTES - 1; at > 0; at--) length = length << 8 | head[at];
  payload->length = 0;
  return receive(payload, length) ? kind : FRAME_NONE;
}

// A failure needs no answer here: the next read finds that the driver is gone.
void send_frame(int kind, const void *bytes, size_t length) {
  unsigned char head[HEAD_BYTES] = {(unsigned char)kind};
  for (int at = 1; at < HEAD_BYTES; at++) head[at] = (unsigned char)(length >> 8 * (at - 1));
  Text frame = {0};
  add_bytes(&frame, head, sizeof head);
  add_bytes(&frame, bytes, length);
  write_all(STDOUT_FILENO, frame.bytes, frame.length);
  free(frame.bytes);
}
