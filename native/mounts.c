// Once a task mounts something or changes its root, as Apptainer does, a path means one thing to its processes and
// another to us. The kernel's tables of mounts translate. We never look into a file system that the task itself
// mounted: its server may be a process that stands at a stop, and waits for us.
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "launcher.h"

typedef struct {
  int id, parent;  // `parent` is -1 where the table does not hold it.
  const char *device;
  const char *root;  // The folder of the file system that is shown at `point`.
  const char *point;
} Mount;

typedef struct {
  Text text;
  Mount *mounts;
  size_t count;
} Table;

static bool has_mounted;
static Table ours;  // From before the task's first mount.
static struct {
  Table table;
  char namespace[PATH_MAX], root[PATH_MAX];
} view;

// The kernel writes a space as \040.
static const char *unescape(char *path) {
  char *out = path;
  for (const char *in = path; *in; out++) {
    bool is_escape = in[0] == '\\' && strspn(in + 1, "01234567") >= 3;
    *out = (char)(is_escape ? (in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0') : *in);
    in += is_escape ? 4 : 1;
  }
  *out = 0;
  return strcmp(path, "/") == 0 ? "" : path;
}

static bool read_table(const char *path, Table *table) {
  table->count = 0;
  if (!read_file(path, &table->text)) return false;
  char *lines = table->text.bytes;
  for (char *line; (line = strsep(&lines, "\n"));) {
    char *fields[5];
    for (size_t at = 0; at < COUNT(fields); at++) fields[at] = strsep(&line, " ");
    if (!fields[4]) continue;
    table->mounts = resize(table->mounts, (table->count + 1) * sizeof *table->mounts);
    table->mounts[table->count++] =
        (Mount){atoi(fields[0]), atoi(fields[1]), fields[2], unescape(fields[3]), unescape(fields[4])};
  }
  for (Mount *mount = table->mounts; mount && mount < table->mounts + table->count; mount++) {
    bool has_parent = false;
    for (size_t at = 0; at < table->count; at++) has_parent |= table->mounts[at].id == mount->parent;
    if (!has_parent || mount->parent == mount->id) mount->parent = -1;
  }
  return true;
}

// A mount hides those that lie deeper on the same parent, so the search goes down the tree.
static const Mount *mount_of(const Table *table, const char *path) {
  for (const Mount *found = NULL;;) {
    const Mount *next = NULL;
    for (size_t at = 0; at < table->count; at++) {
      const Mount *mount = &table->mounts[at];
      if (mount->parent != (found ? found->id : -1) || !is_within(mount->point, path)) continue;
      if (!next || strlen(mount->point) < strlen(next->point)) next = mount;
    }
    if (!next) return found;
    found = next;
  }
}

// Called before and after each call that changes what paths mean.
void note_mounting(void) {
  if (!has_mounted && !read_table("/proc/self/mountinfo", &ours)) lose_sight("its mounts cannot be read");
  has_mounted = true;
  view.namespace[0] = 0;
}

void forget_mounts(void) {
  has_mounted = false;
}

// Until the next call, paths are translated for this process.
bool enter_view(pid_t pid) {
  if (!has_mounted) return true;
  char path[PATH_MAX], namespace[PATH_MAX], root[PATH_MAX];
  bool known = print_path(path, "/proc/%d/ns/mnt", pid) && read_link(path, namespace) &&
               print_path(path, "/proc/%d/root", pid) && read_link(path, root);
  if (known && strcmp(root, "/") == 0) root[0] = 0;
  if (known && strcmp(namespace, view.namespace) == 0 && strcmp(root, view.root) == 0) return true;
  view.namespace[0] = 0;
  if (!known || !print_path(path, "/proc/%d/mountinfo", pid) || !read_table(path, &view.table)) {
    if (errno == EACCES || errno == EPERM) lose_sight("one of its processes hides its mounts");
    return false;
  }
  strcpy(view.namespace, namespace);
  strcpy(view.root, root);
  return true;
}

// The links in /proc name a file from the top of its namespace, and not from the root of the process.
void strip_root(char path[PATH_MAX]) {
  if (!has_mounted || !is_within(view.root, path)) return;
  const char *inside = path + strlen(view.root);
  memmove(path, inside, strlen(inside) + 1);
}

static bool shows(const Mount *mount, const char *device, const char *in_file_system, char outside[PATH_MAX]) {
  return mount && strcmp(mount->device, device) == 0 && is_within(mount->root, in_file_system) &&
         print_path(outside, "%s%s", mount->point, in_file_system + strlen(mount->root)) &&
         mount_of(&ours, outside) == mount;
}

// False for a file that only the task can name.
bool name_outside(const char *path, char outside[PATH_MAX]) {
  if (!has_mounted || is_within("/proc", path)) {
    strcpy(outside, path);
    return true;
  }
  const Mount *theirs = mount_of(&view.table, path);
  if (!theirs) return print_path(outside, "%s%s", view.root, path);
  char in_file_system[PATH_MAX];
  if (!print_path(in_file_system, "%s%s", theirs->root, path + strlen(theirs->point))) return false;
  if (shows(mount_of(&ours, path), theirs->device, in_file_system, outside)) return true;
  for (size_t at = 0; at < ours.count; at++) {
    if (shows(&ours.mounts[at], theirs->device, in_file_system, outside)) return true;
  }
  return false;
}
