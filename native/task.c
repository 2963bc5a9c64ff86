// The life of one program: its start, its output, its limits, its end, and what it leaves running.
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "launcher.h"

enum {
  FLUSH_MS = 100,     // For a child such as `tee` to pass on the last output of a program that has ended.
  KILLING_MS = 2000,  // A process that waits on a dead disk outlasts SIGKILL.
  KILL_AGAIN_MS = 5,
  LOOK_GAP_MS = 50,
  TELL_AFTER_MS = 30000,
  FIRST_SAMPLE_MS = 10,
  LONGEST_SAMPLE_GAP_MS = 250,
  EVENTS_PER_TURN = 64,
  LAST_READS = 32,  // More than a pipe can hold, so that a daemon that never stops writing cannot keep us.
};
#define NEVER LLONG_MAX

typedef struct {
  Pipes pipes;
  bool wanted[2];  // The driver has dealt with the stream's last output.
  bool driver_listens, stopping;
  bool waiting;  // The program has ended, and a child holds something of the task's.
  long long timeout_at, kill_at, sample_at, sample_gap, look_at, tell_at;
} Watch;

Task task;
static int signals = -1;

static void watch_program(Watch *watch);

void prepare_to_run(void) {
  // Orphans become our children. So their CPU time is counted, and "no child" means that nothing is left.
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  signal(SIGPIPE, SIG_IGN);
  signal(SIGIO, SIG_IGN);  // It comes when another process opens a file on which we hold a lease.
  signal(SIGCHLD, SIG_DFL);
  sigset_t awaited;
  sigemptyset(&awaited);
  const int numbers[] = {SIGCHLD, SIGTERM, SIGINT, SIGHUP};
  for (size_t at = 0; at < COUNT(numbers); at++) sigaddset(&awaited, numbers[at]);
  signals = signalfd(-1, &awaited, SFD_CLOEXEC | SFD_NONBLOCK);
}

// Between programs, a signal ends the launcher in the usual way.
static void hold_signals(int how) {
  sigset_t all;
  sigfillset(&all);
  sigprocmask(how, &all, NULL);
}

static long long now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

static long long children_cpu_us(void) {
  struct rusage usage;
  getrusage(RUSAGE_CHILDREN, &usage);
  return (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000000LL + usage.ru_utime.tv_usec + usage.ru_stime.tv_usec;
}

static void attempt(void) {
  long long cpu_before = children_cpu_us(), now = now_ms();
  Watch watch = {
      .wanted = {true, true},
      .driver_listens = task.served,
      .timeout_at = task.request.timeout_ms > 0 ? now + task.request.timeout_ms : NEVER,
      .kill_at = NEVER,
      .look_at = NEVER,
      .sample_at = now + FIRST_SAMPLE_MS,
      .sample_gap = FIRST_SAMPLE_MS,
  };
  if (start_program(&watch.pipes)) {
    watch_program(&watch);
    read_failure(watch.pipes.failure);
  }
  const int open[] = {watch.pipes.output[0], watch.pipes.output[1], watch.pipes.failure};
  for (size_t at = 0; at < COUNT(open); at++) {
    if (open[at] >= 0) close(open[at]);
  }
  task.cpu_us = children_cpu_us() - cpu_before;
}

static bool was_tracing_denied(void) {
  return task.failed_step && (strcmp(task.failed_step, "ptrace") == 0 || strcmp(task.failed_step, "seccomp") == 0);
}

void run_task(void) {
  forget_accesses();
  forget_mounts();
  forget_leftovers();
  if (!find_guarded()) return;
  hold_signals(SIG_BLOCK);
  task.traced = task.request.observes || task.request.guarded_count > 0;
  attempt();
  if (was_tracing_denied()) {
    snprintf(task.unobserved, sizeof task.unobserved, "this machine denies %s (%s)", task.failed_step,
             strerror(task.failed_errno));
    task.failed_step = NULL;
    task.traced = task.ended = false;
    stop_guarding();
    if (!task.again_without) attempt();
  }
  task.files_closed = are_files_closed();
  hold_signals(SIG_UNBLOCK);
}

// Ends the attempt before the call at which a process stands. The driver starts the task again.
void give_up(const char *without, const char *format, ...) {
  if (task.again_without) return;
  task.again_without = without;
  va_list values;
  va_start(values, format);
  vsnprintf(task.again_why, sizeof task.again_why, format, values);
  va_end(values);
}

// The program can go on unobserved, unless its inputs need the guard.
void lose_sight(const char *why) {
  if (task.request.guarded_count > 0) give_up("links", "%s", why);
  if (!task.unobserved[0]) snprintf(task.unobserved, sizeof task.unobserved, "%s", why);
}

static void note_peak(long long bytes) {
  if (bytes > task.peak_bytes) task.peak_bytes = bytes;
}

typedef enum { ALONE, QUIET, BUSY } Family;

static Family take_events(void) {
  for (int turn = 0; turn < EVENTS_PER_TURN; turn++) {
    int status;
    struct rusage usage;
    pid_t pid = wait4(-1, &status, __WALL | WNOHANG, &usage);
    if (pid <= 0) return pid < 0 ? ALONE : QUIET;
    if (WIFSTOPPED(status)) {
      continue_tracee(pid, status);
      continue;
    }
    note_peak(usage.ru_maxrss * 1024LL);
    if (task.ended) note_leftover_end(pid, status);
    if (pid != task.leader && WIFSIGNALED(status) && WTERMSIG(status) == SIGBUS) task.lost_child = pid;
    if (pid != task.leader || task.ended) continue;
    task.ended = true;
    task.status = task.stopped_by && WIFEXITED(status) ? W_EXITCODE(0, task.stopped_by) : status;
  }
  return BUSY;
}

// False when the pipe holds nothing now.
static bool pass_output(Watch *watch, int stream) {
  static char buffer[65536];
  int *fd = &watch->pipes.output[stream];
  if (*fd < 0) return false;
  ssize_t count = read(*fd, buffer, sizeof buffer);
  if (count == 0) {
    close(*fd);
    *fd = -1;
  }
  if (count <= 0) return false;
  send_frame(FRAME_STDOUT + stream, buffer, (size_t)count);
  watch->wanted[stream] = !watch->driver_listens;
  return true;
}

static void stop_program(Watch *watch) {
  watch->look_at = NEVER;
  if (watch->stopping || (task.ended && !watch->waiting)) return;
  if (task.ended && !task.unfinished) task.unfinished = "stopped";
  watch->waiting = false;
  watch->stopping = true;
  watch->kill_at = now_ms() + task.request.grace_ms;
  signal_family(SIGTERM, true);
}

static void hear_driver(Watch *watch) {
  Text payload = {0};
  int kind = receive_frame(&payload);
  free(payload.bytes);
  if (kind == FRAME_STDOUT || kind == FRAME_STDERR) {
    watch->wanted[kind - FRAME_STDOUT] = true;
    return;
  }
  if (kind == FRAME_NONE) watch->driver_listens = false;
  watch->wanted[0] = watch->wanted[1] = true;
  stop_program(watch);
}

static void hear_signals(Watch *watch) {
  struct signalfd_siginfo heard[4];
  ssize_t length = read(signals, heard, sizeof heard);
  for (ssize_t at = 0; at < length / (ssize_t)sizeof *heard; at++) {
    if (heard[at].ssi_signo == SIGCHLD) continue;
    if (!task.ended) task.stopped_by = (int)heard[at].ssi_signo;
    stop_program(watch);
  }
}

static void wait_for_news(Watch *watch, long long wait_ms) {
  bool flushes = task.ended && !watch->waiting;
  struct pollfd sources[] = {
      {.fd = watch->wanted[0] || flushes ? watch->pipes.output[0] : -1, .events = POLLIN},
      {.fd = watch->wanted[1] || flushes ? watch->pipes.output[1] : -1, .events = POLLIN},
      {.fd = watch->driver_listens ? STDIN_FILENO : -1, .events = POLLIN},
      {.fd = signals, .events = POLLIN},
  };
  if (poll(sources, COUNT(sources), wait_ms < 0 ? 0 : (int)wait_ms) <= 0) return;
  if (sources[0].revents) pass_output(watch, 0);
  if (sources[1].revents) pass_output(watch, 1);
  if (sources[2].revents) hear_driver(watch);
  if (sources[3].revents) hear_signals(watch);
}

// The kernel knows the peak of each process, but not what several held together.
static void sample_memory(Watch *watch, long long now) {
  if (watch->sample_gap == FIRST_SAMPLE_MS && task.served) {
    char pid[16];
    send_frame(FRAME_RUNNING, pid, (size_t)snprintf(pid, sizeof pid, "%d", task.leader));
  }
  note_peak(family_memory());
  watch->sample_gap += watch->sample_gap / 4;
  if (watch->sample_gap > LONGEST_SAMPLE_GAP_MS) watch->sample_gap = LONGEST_SAMPLE_GAP_MS;
  watch->sample_at = now + watch->sample_gap;
}

static long long earlier(long long a, long long b) {
  return a < b ? a : b;
}

// A child that never ends, such as a monitor, would otherwise keep the task without a word.
static void tell_of_wait(Watch *watch) {
  char line[PATH_MAX];
  print_path(line, "rastro: the program has ended, and the task waits for its child %s (process %d).\n",
             task.child.name, task.child.pid);
  if (task.served) send_frame(FRAME_STDERR, line, strlen(line));
  if (!task.served) write_all(STDERR_FILENO, line, strlen(line));
  watch->tell_at = NEVER;
}

// Children that hold nothing have a moment, and a last look, before they are killed.
static void wait_for_children(Watch *watch, long long now) {
  const int inherited[2] = {STDOUT_FILENO, STDERR_FILENO};
  Leftovers found = HOLD_NOTHING;
  if (!task.unfinished) {
    found =
        look_at_leftovers(task.served ? watch->pipes.output : inherited, !watch->wanted[0] || !watch->wanted[1], now);
  }
  watch->waiting = found != HOLD_NOTHING;
  watch->kill_at = watch->waiting ? NEVER : earlier(watch->kill_at, now + FLUSH_MS);
  watch->look_at = now >= watch->kill_at ? NEVER : earlier(now + LOOK_GAP_MS, watch->kill_at);
  if (found == STALLED) task.unfinished = "stalled";
  if (task.unfinished) {
    watch->waiting = true;
    stop_program(watch);
  } else if (watch->waiting && now >= watch->tell_at) {
    tell_of_wait(watch);
  }
}

static bool has_succeeded(void) {
  return !task.unfinished && WIFEXITED(task.status) && task.request.successes[WEXITSTATUS(task.status)];
}

static void on_program_end(Watch *watch, long long now) {
  watch->tell_at = now + TELL_AFTER_MS;
  if (watch->stopping) return;
  watch->kill_at = earlier(watch->kill_at, now + FLUSH_MS);
  if (has_succeeded()) watch->look_at = now;
}

static void watch_program(Watch *watch) {
  Family family;
  while ((family = take_events()) != ALONE) {
    long long now = now_ms();
    if (now >= watch->sample_at) sample_memory(watch, now);
    if (task.ended && !watch->tell_at) on_program_end(watch, now);
    if (now >= watch->look_at && !task.again_without) wait_for_children(watch, now);
    if (now >= watch->timeout_at) {
      watch->timeout_at = NEVER;
      task.timed_out = !task.ended || watch->waiting;
      stop_program(watch);
    }
    if (task.again_without) watch->kill_at = earlier(watch->kill_at, now);

    long long next = earlier(earlier(watch->sample_at, watch->timeout_at), earlier(watch->kill_at, watch->look_at));
    if (now >= watch->kill_at) {
      forget_leftovers();
      // A daemon, in a session of its own, outlives a program that ended by itself.
      size_t killed = signal_family(SIGKILL, watch->stopping || task.again_without);
      if (task.ended && (killed == 0 || now >= watch->kill_at + KILLING_MS)) break;
      next = now + KILL_AGAIN_MS;
    }
    wait_for_news(watch, family == BUSY ? 0 : next - now);
  }
  // Apptainer unmounts its image just before it ends, and a child that runs from there may die before we can look at
  // it.
  if (task.lost_child && has_succeeded()) {
    task.unfinished = "failed";
    task.child = (Child){.pid = task.lost_child};
    task.status = W_EXITCODE(0, SIGBUS);
  }
  task.left_processes = family != ALONE && take_events() != ALONE;
  for (int stream = 0; stream < 2; stream++) {
    for (int reads = 0; reads < LAST_READS && pass_output(watch, stream);) reads++;
  }
}

// Without a tracer, the filter would fail a daemon's every call. So we stay for as long as it does.
void follow_daemons(void) {
  if (!task.traced) return;
  for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) close(fd);
  task.request.observes = false;
  forget_accesses();
  int status;
  for (pid_t pid; (pid = waitpid(-1, &status, __WALL)) > 0 || errno == EINTR;) {
    task.again_without = NULL;
    if (pid > 0 && WIFSTOPPED(status)) continue_tracee(pid, status);
  }
}

// Fields of the form name=value, then an empty field, then the accesses. native-protocol.ts reads it.
void add_report(Text *report) {
  add_field(report, "format=1");
  if (task.again_without) {
    add_field(report, "without=%s", task.again_without);
    add_field(report, "why=%s", task.again_why);
  } else if (task.failed_step) {
    add_field(report, "failed=%s", task.failed_step);
    add_field(report, "errno=%d", task.failed_errno);
  } else {
    const char *whose = task.unfinished ? "child-" : "";
    if (WIFEXITED(task.status)) add_field(report, "%sexit=%d", whose, WEXITSTATUS(task.status));
    if (WIFSIGNALED(task.status)) add_field(report, "%ssignal=%d", whose, WTERMSIG(task.status));
    add_field(report, "cpu=%lld", task.cpu_us);
    add_field(report, "memory=%lld", task.peak_bytes);
  }
  if (task.unfinished) {
    add_field(report, "unfinished=%s", task.unfinished);
    add_field(report, "child=%s", task.child.name);
    add_field(report, "child-pid=%d", task.child.pid);
    add_field(report, "child-file=%s", task.child.file);
    add_field(report, "idle=%ld", task.request.idle_ms);
  }
  if (task.files_closed) add_field(report, "closed=yes");
  if (task.timed_out) add_field(report, "timeout=yes");
  if (task.left_processes) add_field(report, "daemons=yes");
  if (task.unobserved[0]) add_field(report, "unobserved=%s", task.unobserved);
  struct utsname machine;
  bool observed = task.request.observes && !task.unobserved[0] && !task.again_without && !task.failed_step;
  if (observed) add_field(report, "observed=%s", uname(&machine) == 0 ? machine.nodename : "");
  add_bytes(report, "", 1);
  if (observed) add_accesses(report);
}
