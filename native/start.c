// From the fork to the program's first instruction.
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "launcher.h"

typedef struct {
  const char *step;  // A constant, and so at the same address in the parent.
  int error;
} Failure;

static void become_program(int permission, int failure, const int output[2]);

static void close_if_open(int fd) {
  if (fd >= 0) close(fd);
}

static bool fail(const char *step) {
  task.failed_step = step;
  task.failed_errno = errno;
  return false;
}

static bool fork_program(const int permission[2], int failure, const int output[2]) {
  task.leader = fork();
  if (task.leader < 0) return fail("fork");
  if (task.leader == 0) {
    close(permission[1]);
    become_program(permission[0], failure, output);
  }
  if (!task.traced || attach(task.leader)) return write_all(permission[1], "!", 1);
  fail("ptrace");
  kill(task.leader, SIGKILL);
  waitpid(task.leader, NULL, 0);
  return false;
}

// The pipes must be closed afterwards, also when this fails.
bool start_program(Pipes *pipes) {
  int permission[2] = {-1, -1}, failure[2] = {-1, -1}, out[2] = {-1, -1}, err[2] = {-1, -1};
  bool opened = pipe2(permission, O_CLOEXEC) == 0 && pipe2(failure, O_CLOEXEC | O_NONBLOCK) == 0 &&
                (!task.served || (pipe2(out, O_CLOEXEC) == 0 && pipe2(err, O_CLOEXEC) == 0));
  const int output[2] = {task.served ? out[1] : STDOUT_FILENO, task.served ? err[1] : STDERR_FILENO};
  bool started = opened ? fork_program(permission, failure[1], output) : fail("pipe");

  const int done_with[] = {permission[0], permission[1], failure[1], out[1], err[1]};
  for (size_t at = 0; at < COUNT(done_with); at++) close_if_open(done_with[at]);
  *pipes = (Pipes){.output = {out[0], err[0]}, .failure = failure[0]};
  for (size_t at = 0; at < COUNT(pipes->output); at++) {
    if (pipes->output[at] >= 0) fcntl(pipes->output[at], F_SETFL, O_NONBLOCK);
  }
  return started;
}

void read_failure(int fd) {
  Failure failure;
  if (read(fd, &failure, sizeof failure) != sizeof failure) return;
  errno = failure.error;
  fail(failure.step);
}

static bool move_to(int fd, int target) {
  return fd >= 0 && (fd == target || dup2(fd, target) >= 0);
}

// As a shell does, and as Node does: a file that the kernel cannot run is a script without a first line.
static void execute(const Request *request) {
  char **env = task.served || request->env[0] ? request->env : environ;
  execve(request->file, request->argv, env);
  if (errno != ENOEXEC) return;
  size_t count = 0;
  while (request->argv[count]) count++;
  char **argv = resize(NULL, (count + 2) * sizeof *argv);
  argv[0] = copy_string("/bin/sh");
  argv[1] = copy_string(request->file);
  memcpy(argv + 2, request->argv + 1, count * sizeof *argv);
  execve(argv[0], argv, env);
}

static const char *failing_step(const Request *request, const int output[2]) {
  setsid();
  if (chdir(request->cwd) != 0) return "chdir";
  if (!move_to(open(request->input ? request->input : "/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO)) return "stdin";
  int out = request->output ? open(request->output, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666) : output[0];
  if (!move_to(out, STDOUT_FILENO) || !move_to(request->merges_errors ? out : output[1], STDERR_FILENO))
    return "stdout";

  sigset_t none;
  sigemptyset(&none);
  for (int number = 1; number < SIGSYS; number++) signal(number, SIG_DFL);
  sigprocmask(SIG_SETMASK, &none, NULL);
  if (task.traced && !install_filter()) return "seccomp";
  execute(request);
  return "spawn";
}

static void become_program(int permission, int failure, const int output[2]) {
  char byte;
  if (read(permission, &byte, 1) == 1) {
    Failure failed = {.step = failing_step(&task.request, output)};
    failed.error = errno;
    write_all(failure, &failed, sizeof failed);
  }
  _exit(127);
}
