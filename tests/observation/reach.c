// Reaches files in many ways, and prints what it finds. The arguments are pairs of a way and a path.
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static void show(int fd) {
  char text[256];
  ssize_t length = read(fd, text, sizeof text);
  printf("[%.*s]\n", length < 0 ? 0 : (int)length, text);
  fflush(stdout);
  close(fd);
}

static void *show_path(void *path) {
  show(open(path, O_RDONLY));
  return NULL;
}

static void list(const char *path) {
  struct dirent **entries = NULL;
  int count = scandir(path, &entries, NULL, alphasort);
  for (int at = 0; at < count; at++) {
    printf("%s ", entries[at]->d_name);
    free(entries[at]);
  }
  free(entries);
}

// As many containers do.
static void deny_ptrace(void) {
  struct sock_filter steps[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_ptrace, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  struct sock_fprog program = {sizeof steps / sizeof *steps, steps};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) != 0) exit(3);
}

static void reach(const char *way, char *path) {
  char copy[4096], other[4200];
  snprintf(copy, sizeof copy, "%s", path);
  const char *name = strrchr(path, '/') + 1, *folder = dirname(copy);
  struct stat file;
  pthread_t thread;
  if (strcmp(way, "read") == 0) {
    show_path(path);
  } else if (strcmp(way, "thread") == 0 && pthread_create(&thread, NULL, show_path, path) == 0) {
    pthread_join(thread, NULL);
  } else if (strcmp(way, "openat") == 0) {
    show(openat(open(folder, O_RDONLY | O_DIRECTORY), name, O_RDONLY));
  } else if (strcmp(way, "chdir") == 0 || strcmp(way, "fchdir") == 0) {
    int failed = way[0] == 'f' ? fchdir(open(folder, O_PATH)) : chdir(folder);
    show(failed ? -1 : open(name, O_RDONLY));
  } else if (strcmp(way, "proc") == 0) {
    snprintf(other, sizeof other, "/proc/self/fd/%d", open(path, O_PATH));
    show_path(other);
  } else if (strcmp(way, "fork") == 0) {
    fflush(stdout);
    if (fork() == 0) _exit(show_path(path) != NULL);
    wait(NULL);
  } else if (strcmp(way, "stat") == 0) {
    printf("%ld\n", stat(path, &file) == 0 ? (long)file.st_size : -1L);
  } else if (strcmp(way, "access") == 0) {
    printf("%d\n", access(path, F_OK));
  } else if (strcmp(way, "list") == 0) {
    list(folder);
  } else if (strcmp(way, "hidden") == 0) {
    prctl(PR_SET_DUMPABLE, 0);
    show_path(path);
  } else if (strcmp(way, "in-root") == 0) {
    enum { OPENAT2 = 437, IN_ROOT = 0x10 };
    const unsigned long long how[] = {O_WRONLY, 0, IN_ROOT};
    printf("%zd\n", write((int)syscall(OPENAT2, open(".", O_PATH), path, how, sizeof how), "X", 1));
  } else if (strcmp(way, "user") == 0) {
    printf("%d\n", geteuid());
  } else {
    exit(2);
  }
}

int main(int argc, char **argv) {
  if (argc > 2 && strcmp(argv[1], "without-ptrace") == 0) {
    deny_ptrace();
    return execv(argv[2], argv + 2);
  }
  for (int at = 1; at + 1 < argc; at += 2) reach(argv[at], argv[at + 1]);
  return 0;
}
