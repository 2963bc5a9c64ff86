// The processes of the task. They are all below the launcher, which adopts the orphans.
#include <dirent.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "launcher.h"

static void add_process(Processes *list, pid_t pid) {
  list->pids = resize(list->pids, (list->count + 1) * sizeof *list->pids);
  list->pids[list->count++] = pid;
}

static void add_children(Processes *list, pid_t parent) {
  char path[PATH_MAX];
  print_path(path, "/proc/%d/task", parent);
  DIR *threads = opendir(path);
  if (!threads) return;
  Text children = {0};
  for (const struct dirent *thread; (thread = readdir(threads));) {
    print_path(path, "/proc/%d/task/%s/children", parent, thread->d_name);
    if (thread->d_name[0] == '.' || !read_file(path, &children)) continue;
    char *rest = children.bytes;
    for (pid_t child; (child = (pid_t)strtol(rest, &rest, 10)) > 0;) add_process(list, child);
  }
  free(children.bytes);
  closedir(threads);
}

Processes list_family(void) {
  Processes list = {0};
  add_children(&list, getpid());
  list.adopted = list.count;
  // Some kernels are built without the lists of children.
  if (list.count == 0 && !task.ended) add_process(&list, task.leader);
  for (size_t at = 0; at < list.count; at++) add_children(&list, list.pids[at]);
  return list;
}

// Gives the number of processes that it found to signal.
size_t signal_family(int signal, bool with_daemons) {
  Processes family = list_family();
  size_t count = 0;
  // The group as a whole, so that a process that forks at this moment cannot save its child.
  kill(-task.leader, signal);
  for (size_t at = 0; at < family.count; at++) {
    pid_t pid = family.pids[at];
    if (!with_daemons && getsid(pid) != task.leader) continue;
    if (getpgid(pid) != task.leader) kill(pid, signal);
    count++;
  }
  free(family.pids);
  return count;
}

long long family_memory(void) {
  Processes family = list_family();
  Text numbers = {0};
  long long pages = 0;
  for (size_t at = 0; at < family.count; at++) {
    char path[PATH_MAX];
    long long resident;
    print_path(path, "/proc/%d/statm", family.pids[at]);
    if (read_file(path, &numbers) && sscanf(numbers.bytes, "%*d %lld", &resident) == 1) pages += resident;
  }
  free(numbers.bytes);
  free(family.pids);
  return pages * sysconf(_SC_PAGESIZE);
}

bool family_has_open(dev_t device, ino_t inode) {
  Processes family = list_family();
  bool found = false;
  for (size_t at = 0; at < family.count && !found; at++) {
    char path[PATH_MAX];
    print_path(path, "/proc/%d/fd", family.pids[at]);
    DIR *descriptors = opendir(path);
    if (!descriptors) continue;
    for (const struct dirent *entry; !found && (entry = readdir(descriptors));) {
      struct stat file;
      found =
          fstatat(dirfd(descriptors), entry->d_name, &file, 0) == 0 && file.st_dev == device && file.st_ino == inode;
    }
    closedir(descriptors);
  }
  free(family.pids);
  return found;
}
