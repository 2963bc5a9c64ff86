// A program may end before its children have written all its output, as with `samtools view -o >(samtools sort …)`.
// So a task goes on for as long as a child holds one of its files or pipes. launchers/leftovers.ts has the same rules.
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include "launcher.h"

enum {
  // A server that waits, or a loop that polls, still uses a little CPU time and reads a little. That is no progress.
  IDLE_CPU_SHARE = 50,
  IDLE_BYTES_PER_MS = 64,
  // A monitor writes a little for ever. So a few written bytes are progress only for this many times the idle limit.
  TRICKLE_LIMITS = 10,
  LONGEST_GAP_MS = 1000,  // A longer time between two looks means that the whole job was suspended.
  MOST_AWAITED = 1024,
  SMALL_BYTES = 1 << 20,    // As in versions/content-id.ts. Such a file is read, and never moved.
  SHELL_SIGNAL_BASE = 128,  // A shell exits with this plus the number of the signal that ended its command.
};

typedef struct {
  long long cpu_ms, read, written;
} Work;

static struct {
  Work work;  // When the children last made progress.
  long long looked_at, idle_ms, waited_ms;
  Child awaited[MOST_AWAITED];  // Those that we have adopted, and whose status we will therefore get.
  size_t awaited_count;
} state;

static bool find_held(pid_t pid, const int streams[2], Child *child);
static void await_child(const Child *child);
static void add_work(pid_t pid, Work *work);

void forget_leftovers(void) {
  state.work = (Work){0};
  state.looked_at = state.idle_ms = state.waited_ms = 0;
  state.awaited_count = 0;
}

// Names a holder in `task.child`. A child that waits for the driver to take its output is not idle.
Leftovers look_at_leftovers(const int streams[2], bool driver_is_behind, long long now) {
  Processes family = list_family();
  Work work = {0};
  bool held = false;
  for (size_t at = 0; at < family.count; at++) {
    add_work(family.pids[at], &work);
    Child child;
    if (!find_held(family.pids[at], streams, &child)) continue;
    // At the first look, a child that was just forked may not yet have redirected its streams.
    if (at < family.adopted && (state.looked_at || child.file[0] || child.is_fed)) await_child(&child);
    // The deepest process and a named file tell a user the most.
    if (!held || child.file[0] || !task.child.file[0]) task.child = child;
    held = true;
  }
  free(family.pids);

  long long gap_ms = now - state.looked_at > LONGEST_GAP_MS ? 0 : now - state.looked_at;
  if (!driver_is_behind) state.idle_ms += gap_ms;
  state.waited_ms += gap_ms;
  state.looked_at = now;
  bool computed = llabs(work.cpu_ms - state.work.cpu_ms) * IDLE_CPU_SHARE > task.request.idle_ms;
  long long few_bytes = task.request.idle_ms * IDLE_BYTES_PER_MS;
  bool takes_trickle = state.waited_ms < task.request.idle_ms * TRICKLE_LIMITS;
  bool read = llabs(work.read - state.work.read) > few_bytes;
  bool wrote = llabs(work.written - state.work.written) > (takes_trickle ? 0 : few_bytes);
  if (computed || read || wrote) {
    state.work = work;
    state.idle_ms = 0;
  }
  return !held ? HOLD_NOTHING : state.idle_ms < task.request.idle_ms ? AT_WORK : STALLED;
}

// These signals are how a script ends a helper that it no longer needs.
static bool has_failed(int status) {
  int signal = WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status) - SHELL_SIGNAL_BASE;
  return status != 0 && signal != SIGTERM && signal != SIGINT && signal != SIGHUP && signal != SIGPIPE;
}

void note_leftover_end(pid_t pid, int status) {
  for (size_t at = 0; at < state.awaited_count; at++) {
    if (state.awaited[at].pid != pid) continue;
    if (has_failed(status) && !task.unfinished) {
      task.unfinished = "failed";
      task.child = state.awaited[at];
      task.status = status;
    }
    state.awaited[at] = state.awaited[--state.awaited_count];
  }
}

// What follows the label in a file of /proc/PID, or 0.
static long long number_in(pid_t pid, const char *file, const char *label, int base) {
  char path[PATH_MAX];
  Text text = {0};
  const char *found =
      print_path(path, "/proc/%d/%s", pid, file) && read_file(path, &text) ? strstr(text.bytes, label) : NULL;
  long long number = found ? strtoll(found + strlen(label), NULL, base) : 0;
  free(text.bytes);
  return number;
}

static void await_child(const Child *child) {
  // A worker, as of a cluster in R, fails when the program at the other end of its socket has gone. No harm is done.
  if (child->has_socket && !child->is_fed) return;
  size_t at = 0;
  while (at < state.awaited_count && state.awaited[at].pid != child->pid) at++;
  // With a signal on its way, as after `kill -9 $!`, the program has ended it on purpose.
  if (at == MOST_AWAITED || number_in(child->pid, "status", "ShdPnd:", 16) & 1 << (SIGKILL - 1)) return;
  if (at == state.awaited_count) state.awaited_count++;
  state.awaited[at] = *child;
}

static void add_work(pid_t pid, Work *work) {
  work->read += number_in(pid, "io", "rchar:", 10);
  work->written += number_in(pid, "io", "wchar:", 10);
  char path[PATH_MAX];
  Text text = {0};
  const char *fields =
      print_path(path, "/proc/%d/stat", pid) && read_file(path, &text) ? strrchr(text.bytes, ')') : NULL;
  long long ticks[4];
  if (fields && sscanf(fields, ") %*c %*d %*d %*d %*d %*d %*u %*u %*u %*u %*u %lld %lld %lld %lld", ticks, ticks + 1,
                       ticks + 2, ticks + 3) == 4) {
    work->cpu_ms += (ticks[0] + ticks[1] + ticks[2] + ticks[3]) * 1000 / sysconf(_SC_CLK_TCK);
  }
  free(text.bytes);
}

static bool is_same(const struct stat *a, const struct stat *b) {
  return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool is_stream(const struct stat *file, const int streams[2]) {
  struct stat stream;
  if (S_ISCHR(file->st_mode)) return false;
  for (int at = 0; at < 2; at++) {
    if (fstat(streams[at], &stream) == 0 && is_same(file, &stream)) return true;
  }
  return task.request.output && stat(task.request.output, &stream) == 0 && is_same(file, &stream);
}

static bool take_file(const char *path, Child *child) {
  if (!is_own(&task.request, path)) return false;
  snprintf(child->file, sizeof child->file, "%.*s", (int)sizeof child->file - 1, path + strlen(task.request.own) + 1);
  return true;
}

// A file that is mapped for writing needs no descriptor.
static bool find_mapped(pid_t pid, Child *child) {
  char path[PATH_MAX];
  Text maps = {0};
  print_path(path, "/proc/%d/maps", pid);
  read_file(path, &maps);
  bool found = false;
  for (char *rest = maps.bytes, *line; !found && (line = strsep(&rest, "\n"));) {
    found = strstr(line, " rw-s ") && strchr(line, '/') && take_file(strchr(line, '/'), child);
  }
  free(maps.bytes);
  return found;
}

// A watchdog that a script has killed leaves its `sleep` behind, which will print nothing.
static bool is_sleep(pid_t pid) {
  char path[PATH_MAX];
  Text words = {0};
  bool found = print_path(path, "/proc/%d/cmdline", pid) && read_file(path, &words) && !strcmp(words.bytes, "sleep");
  free(words.bytes);
  return found;
}

static bool find_held(pid_t pid, const int streams[2], Child *child) {
  *child = (Child){.pid = pid};
  char path[PATH_MAX], target[PATH_MAX];
  print_path(path, "/proc/%d/fd", pid);
  DIR *descriptors = opendir(path);
  if (!descriptors) return false;
  bool held = find_mapped(pid, child), writes = held;
  for (const struct dirent *entry; (entry = readdir(descriptors));) {
    struct stat file, link;
    print_path(path, "/proc/%d/fd/%s", pid, entry->d_name);
    if (!read_link(path, target) || stat(path, &file) != 0 || S_ISDIR(file.st_mode)) continue;
    child->is_fed |= S_ISFIFO(file.st_mode) && strcmp(entry->d_name, "0") == 0;
    held |= child->is_fed || is_stream(&file, streams);
    child->has_socket |= S_ISSOCK(file.st_mode) && strtol(entry->d_name, NULL, 10) > STDERR_FILENO;
    if (writes || file.st_nlink == 0 || !take_file(target, child)) continue;
    held = true;
    writes = lstat(path, &link) == 0 && (link.st_mode & S_IWUSR);
  }
  closedir(descriptors);

  Text name = {0};
  print_path(path, "/proc/%d/comm", pid);
  read_file(path, &name);
  snprintf(child->name, sizeof child->name, "%.*s", (int)strcspn(name.bytes, "\n"), name.bytes);
  free(name.bytes);
  return held && (child->file[0] || !is_sleep(pid));
}

// The kernel grants a read lease only on a file that no process of the machine has open for writing. Where it cannot
// tell, as on NFS, we go by whether the task was seen to reach no server.
static bool may_be_written(const char *path) {
  int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOFOLLOW);
  bool is_free = fd >= 0 && fcntl(fd, F_SETLEASE, F_RDLCK) == 0;
  struct statfs disk;
  bool is_busy = !is_free && errno == EAGAIN && fstatfs(fd, &disk) == 0 && disk.f_type != NFS_SUPER_MAGIC;
  if (fd >= 0) close(fd);
  return !is_free && (is_busy || !task.traced || task.reached_server);
}

static int visit(const char *path, const struct stat *file, int kind, struct FTW *where) {
  (void)where;
  if (kind == FTW_DNR || kind == FTW_NS) return 1;
  return S_ISREG(file->st_mode) && file->st_nlink == 1 && file->st_size > SMALL_BYTES && may_be_written(path);
}

// Whether no process can still write to the files that the task has left, so that they may be moved into the
// repository.
bool are_files_closed(void) {
  enum { OPEN_FOLDERS = 16 };
  const Request *request = &task.request;
  if (task.left_processes || !request->own[0] || (request->output && may_be_written(request->output))) return false;
  return nftw(request->own, visit, OPEN_FOLDERS, FTW_PHYS) == 0;
}
