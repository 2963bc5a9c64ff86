// An input may be a hard link to a file that must never change. Before a process changes one, its name is given to a
// private copy. Where that would not be the same as if it had been a copy from the start, the attempt is given up.
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <unistd.h>

#include "launcher.h"

enum { IOCTL_CLONE = 0x40049409, OPEN_FOLDERS = 16, LONGEST_COPY = 1 << 30 };

// These refuse a file that has another name. gzip and xz do too, and show it by opening with O_NOFOLLOW.
static const char *const COUNTING_LINKS[] = {"bzip2\n",  "bunzip2\n", "lbzip2\n",   "lbunzip2\n",
                                             "pbzip2\n", "lzop\n",    "compress\n", "uncompress\n"};

bool find_guarded(void) {
  for (size_t at = 0; at < task.request.guarded_count; at++) {
    Guarded *guarded = &task.request.guarded[at];
    struct stat file;
    if (lstat(guarded->path, &file) != 0) {
      give_up("links", "%s cannot be guarded (%s)", guarded->path, strerror(errno));
      return false;
    }
    guarded->device = file.st_dev;
    guarded->inode = file.st_ino;
  }
  return true;
}

// Equal inputs share an inode, and may differ in their modes.
static const Guarded *guarded_as(const struct stat *file, const char *path) {
  const Guarded *found = NULL;
  for (size_t at = 0; at < task.request.guarded_count; at++) {
    const Guarded *guarded = &task.request.guarded[at];
    if (guarded->inode != file->st_ino || guarded->device != file->st_dev) continue;
    if (!found || strcmp(strrchr(guarded->path, '/'), strrchr(path, '/')) == 0) found = guarded;
  }
  return found;
}

static bool copy_bytes(const char *path, int target) {
  int source = open(path, O_RDONLY | O_CLOEXEC);
  if (source < 0) return false;
  ssize_t count = ioctl(target, IOCTL_CLONE, source) == 0 ? 0 : 1;
  while (count > 0) count = sendfile(target, source, NULL, LONGEST_COPY);
  close(source);
  return count == 0;
}

static void swap_for_copy(const char *path, const struct stat *file, mode_t mode, bool keeps_bytes) {
  char draft[PATH_MAX];
  bool named = print_path(draft, "%.*s/.rastro-copy-XXXXXX", (int)(strrchr(path, '/') - path), path);
  int fd = named ? mkostemp(draft, O_CLOEXEC) : -1;
  if (fd >= 0) {
    const struct timespec times[] = {file->st_atim, file->st_mtim};
    // A call that would empty the file fails if its mode forbids that, and then the bytes are still needed.
    bool filled = ((!keeps_bytes && (mode & S_IWUSR)) || copy_bytes(path, fd)) && fchmod(fd, mode) == 0 &&
                  futimens(fd, times) == 0;
    if (close(fd) == 0 && filled && rename(draft, path) == 0) return;
  }
  give_up("links", "%s could not be copied (%s)", path, strerror(errno));
  if (fd >= 0) unlink(draft);
}

static void make_private(const char *path, const struct stat *file, bool keeps_bytes) {
  const Guarded *guarded = guarded_as(file, path);
  if (!guarded) return;
  if (!is_own(&task.request, path)) {
    give_up("links", "it changes %s, to which an input is linked", path);
  } else if (family_has_open(file->st_dev, file->st_ino)) {
    give_up("links", "it changes %s while it has it open", path);
  } else {
    swap_for_copy(path, file, guarded->mode, keeps_bytes);
  }
}

void before_change(const Place *place, bool keeps_bytes) {
  if (task.request.guarded_count == 0) return;
  struct stat file;
  if (place->descriptor[0]) {
    const Guarded *guarded = stat(place->descriptor, &file) == 0 ? guarded_as(&file, place->descriptor) : NULL;
    if (guarded) give_up("links", "it changes %s through an open descriptor", guarded->path);
  } else if (place->kind == FOUND && S_ISREG(place->stat.st_mode)) {
    make_private(place->path, &place->stat, keeps_bytes);
  }
}

static bool counts_links(pid_t pid) {
  char path[PATH_MAX];
  Text name = {0};
  print_path(path, "/proc/%d/comm", pid);
  read_file(path, &name);
  bool found = false;
  for (size_t at = 0; at < COUNT(COUNTING_LINKS); at++) found |= strcmp(name.bytes, COUNTING_LINKS[at]) == 0;
  free(name.bytes);
  return found;
}

void before_link_count(const Place *place, pid_t pid, bool opens) {
  if (place->kind != FOUND || !S_ISREG(place->stat.st_mode) || !is_own(&task.request, place->path)) return;
  const Guarded *guarded = guarded_as(&place->stat, place->path);
  if (guarded && (opens || counts_links(pid))) swap_for_copy(place->path, &place->stat, guarded->mode, true);
}

static int visit(const char *path, const struct stat *file, int kind, struct FTW *where) {
  (void)where;
  if (kind == FTW_DNR || kind == FTW_NS) give_up("links", "%s cannot be searched for inputs", path);
  if (kind == FTW_F) make_private(path, file, true);
  return task.again_without != NULL;
}

static void make_all_private(const char *path) {
  // A daemon may outlive the directory.
  if (access(path, F_OK) != 0 && errno == ENOENT) return;
  if (nftw(path, visit, OPEN_FOLDERS, FTW_PHYS) < 0) give_up("links", "%s cannot be searched for inputs", path);
}

// Nothing guards a link once the task has ended, so none may leave its directory.
void before_move(const Place *from, const Place *to) {
  if (task.request.guarded_count == 0 || from->kind != FOUND || !is_own(&task.request, from->path)) return;
  if ((to->kind == FOUND || to->kind == MISSING) && !is_own(&task.request, to->path)) make_all_private(from->path);
}

// A server is not traced, and may be asked to work in the task's directory.
void before_contact(void) {
  task.reached_server = true;
  stop_guarding();
}

// For when we cannot see the changes that are to come.
void stop_guarding(void) {
  if (task.request.guarded_count == 0) return;
  make_all_private(task.request.own);
  for (size_t at = 0; at < task.request.guarded_count; at++) {
    const Guarded *guarded = &task.request.guarded[at];
    if (!family_has_open(guarded->device, guarded->inode)) continue;
    give_up("links", "it mounts or calls on a server while %s is open", guarded->path);
  }
  if (!task.again_without) task.request.guarded_count = 0;
}
