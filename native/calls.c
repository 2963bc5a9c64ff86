// The system calls at which a process stops, and what each one means. A seccomp filter lets all others pass at full
// speed. A call is judged before it happens, by looking at the file system ourselves, so that one stop is enough.
//
// Seccomp's user notification would be cheaper than ptrace. But a signal can interrupt its wait, and then `open` and
// `stat` fail with EINTR in programs that never expect it.
#include <arpa/inet.h>
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#include "launcher.h"

#if defined(__x86_64__)
#define ARCHITECTURE AUDIT_ARCH_X86_64
#elif defined(__aarch64__)
#define ARCHITECTURE AUDIT_ARCH_AARCH64
#else
#error "The launcher knows the registers of x86-64 and aarch64."
#endif

// Old headers lack these. The calls have the same numbers on every architecture.
enum {
  NR_IO_URING_SETUP = 425,
  NR_OPEN_TREE = 428,
  NR_MOVE_MOUNT = 429,
  NR_FSMOUNT = 432,
  NR_OPENAT2 = 437,
  NR_FACCESSAT2 = 439,
  NR_FCHMODAT2 = 452,
  NR_SETXATTRAT = 463,
  NR_REMOVEXATTRAT = 466,
  NR_OPEN_TREE_ATTR = 467,
  NR_FILE_SETATTR = 469,
  FIRST_X32_CALL = 0x40000000,
  FILTER_KEEPS_SPECULATION = 4,
  IOCTL_SET_FLAGS = 0x40086602,
  IOCTL_SET_ATTRIBUTES = 0x401c5820,
  RENAME_SWAPS = 2,
  OPENS_IN_ROOT = 0x10,
};

typedef enum {
  OPEN,
  OPEN_HOW,  // Its flags are in a structure.
  CREATE,
  ASK,
  PROBE,
  EXECUTE,
  LIST,
  MAKE,
  REMOVE,
  RENAME,
  LINK,
  ALTER,
  CONNECT,
  SEND,  // Its addresses are in structures.
  BIND,
  LISTEN,
  MOUNT,
  UNTRACEABLE,
} Meaning;

typedef enum {
  ALWAYS,
  UNLESS_FSTAT,  // Some C libraries make every fstat this way.
  IF_GUARDING,
  IF_SETTING_FLAGS,
  IF_ADDRESSED,
  IF_UNTRACED_CLONE,
} Condition;

// Arguments are counted from 1, and 0 is "none". A rename or a link has a second folder and name.
typedef struct {
  int number;
  Meaning meaning;
  int folder, name, flags, folder2, name2;
  bool stops_at_link;
  Condition condition;
} Call;

// The filter tries them in this order.
static const Call CALLS[] = {
    {SYS_openat, OPEN, .folder = 1, .name = 2, .flags = 3},
    {SYS_newfstatat, ASK, .folder = 1, .name = 2, .flags = 4, .condition = UNLESS_FSTAT},
    {SYS_statx, ASK, .folder = 1, .name = 2, .flags = 3, .condition = UNLESS_FSTAT},
    {NR_OPENAT2, OPEN_HOW, .folder = 1, .name = 2, .flags = 3},
    {SYS_faccessat, PROBE, .folder = 1, .name = 2},
    {NR_FACCESSAT2, PROBE, .folder = 1, .name = 2, .flags = 4},
    {SYS_readlinkat, PROBE, .folder = 1, .name = 2, .stops_at_link = true},
    {SYS_chdir, PROBE, .name = 1},
    {SYS_execve, EXECUTE, .name = 1},
    {SYS_execveat, EXECUTE, .folder = 1, .name = 2, .flags = 5},
    {SYS_getdents64, LIST, .folder = 1},
    {SYS_mkdirat, MAKE, .folder = 1, .name = 2, .stops_at_link = true},
    {SYS_mknodat, MAKE, .folder = 1, .name = 2, .stops_at_link = true},
    {SYS_symlinkat, MAKE, .folder = 2, .name = 3, .stops_at_link = true},
    {SYS_unlinkat, REMOVE, .folder = 1, .name = 2, .stops_at_link = true},
    {SYS_renameat, RENAME, .folder = 1, .name = 2, .folder2 = 3, .name2 = 4},
    {SYS_renameat2, RENAME, .folder = 1, .name = 2, .folder2 = 3, .name2 = 4, .flags = 5},
    {SYS_linkat, LINK, .folder = 1, .name = 2, .folder2 = 3, .name2 = 4, .flags = 5},
    {SYS_truncate, ALTER, .name = 1},
    {SYS_fchmodat, ALTER, .folder = 1, .name = 2},
    {NR_FCHMODAT2, ALTER, .folder = 1, .name = 2, .flags = 4},
    {SYS_fchownat, ALTER, .folder = 1, .name = 2, .flags = 5},
    {SYS_utimensat, ALTER, .folder = 1, .name = 2, .flags = 4},
    {SYS_setxattr, ALTER, .name = 1},
    {SYS_lsetxattr, ALTER, .name = 1, .stops_at_link = true},
    {SYS_removexattr, ALTER, .name = 1},
    {SYS_lremovexattr, ALTER, .name = 1, .stops_at_link = true},
    {NR_SETXATTRAT, ALTER, .folder = 1, .name = 2, .flags = 3},
    {NR_REMOVEXATTRAT, ALTER, .folder = 1, .name = 2, .flags = 3},
    {NR_FILE_SETATTR, ALTER, .folder = 1, .name = 2, .flags = 5},
    {SYS_fchmod, ALTER, .folder = 1, .condition = IF_GUARDING},
    {SYS_fchown, ALTER, .folder = 1, .condition = IF_GUARDING},
    {SYS_fsetxattr, ALTER, .folder = 1, .condition = IF_GUARDING},
    {SYS_fremovexattr, ALTER, .folder = 1, .condition = IF_GUARDING},
    {SYS_ioctl, ALTER, .folder = 1, .flags = 2, .condition = IF_SETTING_FLAGS},
    {SYS_connect, CONNECT, .name = 2},
    {SYS_sendto, CONNECT, .name = 5, .condition = IF_ADDRESSED},
    {SYS_sendmsg, SEND, .name = 2, .condition = IF_GUARDING},
    {SYS_sendmmsg, SEND, .name = 2, .condition = IF_GUARDING},
    {SYS_bind, BIND, .name = 2},
    {SYS_listen, LISTEN, .condition = ALWAYS},
    {SYS_mount, MOUNT, .condition = ALWAYS},
    {SYS_umount2, MOUNT, .condition = ALWAYS},
    {NR_MOVE_MOUNT, MOUNT, .condition = ALWAYS},
    {NR_OPEN_TREE, MOUNT, .condition = ALWAYS},
    {NR_OPEN_TREE_ATTR, MOUNT, .condition = ALWAYS},
    {NR_FSMOUNT, MOUNT, .condition = ALWAYS},
    {SYS_pivot_root, MOUNT, .condition = ALWAYS},
    {SYS_chroot, MOUNT, .condition = ALWAYS},
    {SYS_setns, MOUNT, .condition = ALWAYS},
    {SYS_ptrace, UNTRACEABLE, .condition = ALWAYS},
    {SYS_open_by_handle_at, UNTRACEABLE, .condition = ALWAYS},
    {SYS_clone, UNTRACEABLE, .flags = 1, .condition = IF_UNTRACED_CLONE},
#if defined(__x86_64__)
    {SYS_open, OPEN, .name = 1, .flags = 2},
    {SYS_creat, CREATE, .name = 1},
    {SYS_stat, ASK, .name = 1},
    {SYS_lstat, ASK, .name = 1, .stops_at_link = true},
    {SYS_access, PROBE, .name = 1},
    {SYS_readlink, PROBE, .name = 1, .stops_at_link = true},
    {SYS_getdents, LIST, .folder = 1},
    {SYS_mkdir, MAKE, .name = 1, .stops_at_link = true},
    {SYS_mknod, MAKE, .name = 1, .stops_at_link = true},
    {SYS_symlink, MAKE, .name = 2, .stops_at_link = true},
    {SYS_unlink, REMOVE, .name = 1, .stops_at_link = true},
    {SYS_rmdir, REMOVE, .name = 1, .stops_at_link = true},
    {SYS_rename, RENAME, .name = 1, .name2 = 2},
    {SYS_link, LINK, .name = 1, .name2 = 2},
    {SYS_chmod, ALTER, .name = 1},
    {SYS_chown, ALTER, .name = 1},
    {SYS_lchown, ALTER, .name = 1, .stops_at_link = true},
    {SYS_utime, ALTER, .name = 1},
    {SYS_utimes, ALTER, .name = 1},
    {SYS_futimesat, ALTER, .folder = 1, .name = 2},
#endif
};
enum { FOREIGN_CALL = COUNT(CALLS) };

// The filter

typedef struct {
  struct sock_filter steps[8 * COUNT(CALLS)];
  unsigned short count;
} Filter;

static void add_step(Filter *filter, unsigned short code, uint32_t value, unsigned char if_so, unsigned char if_not) {
  filter->steps[filter->count++] = (struct sock_filter){code, if_so, if_not, value};
}

static void load(Filter *filter, size_t offset) {
  add_step(filter, BPF_LD | BPF_W | BPF_ABS, (uint32_t)offset, 0, 0);
}

static size_t low_half(int argument) {
  return offsetof(struct seccomp_data, args) + 8 * (size_t)(argument - 1);
}

// The test goes on by skipping so many steps.
static void test(Filter *filter, unsigned short how, uint32_t value, unsigned char if_so, unsigned char if_not) {
  add_step(filter, BPF_JMP | how | BPF_K, value, if_so, if_not);
}

static void answer(Filter *filter, uint32_t verdict) {
  add_step(filter, BPF_RET | BPF_K, verdict, 0, 0);
}

// A condition's steps lead to the next step for a stop, and to the one after it for none.
static void add_condition(Filter *filter, const Call *call) {
  switch (call->condition) {
    case UNLESS_FSTAT:
      load(filter, low_half(call->folder));
      test(filter, BPF_JEQ, (uint32_t)AT_FDCWD, 2, 0);
      load(filter, low_half(call->flags));
      test(filter, BPF_JSET, AT_EMPTY_PATH, 1, 0);
      break;
    case IF_SETTING_FLAGS:
      load(filter, low_half(call->flags));
      test(filter, BPF_JEQ, IOCTL_SET_FLAGS, 1, 0);
      test(filter, BPF_JEQ, IOCTL_SET_ATTRIBUTES, 0, 1);
      break;
    case IF_ADDRESSED:
      load(filter, low_half(call->name + 1));
      test(filter, BPF_JEQ, 0, 1, 0);
      break;
    case IF_UNTRACED_CLONE:
      load(filter, low_half(call->flags));
      test(filter, BPF_JSET, CLONE_UNTRACED, 0, 1);
      break;
    case ALWAYS:
    case IF_GUARDING:
      break;
  }
}

bool install_filter(void) {
  Filter filter = {.count = 0};
  load(&filter, offsetof(struct seccomp_data, arch));
  test(&filter, BPF_JEQ, ARCHITECTURE, 0, 2);
  load(&filter, offsetof(struct seccomp_data, nr));
  test(&filter, BPF_JGE, FIRST_X32_CALL, 0, 1);
  answer(&filter, SECCOMP_RET_TRACE | FOREIGN_CALL);
  // A ring opens files with no call that we could see. Programs do without one, as they must in most containers.
  test(&filter, BPF_JEQ, NR_IO_URING_SETUP, 0, 1);
  answer(&filter, SECCOMP_RET_ERRNO | ENOSYS);
  for (uint32_t index = 0; index < COUNT(CALLS); index++) {
    const Call *call = &CALLS[index];
    if (call->condition == IF_GUARDING && task.request.guarded_count == 0) continue;
    unsigned short head = filter.count;
    test(&filter, BPF_JEQ, (uint32_t)call->number, 0, 0);
    add_condition(&filter, call);
    answer(&filter, SECCOMP_RET_TRACE | index);
    if (filter.count > head + 2) answer(&filter, SECCOMP_RET_ALLOW);
    filter.steps[head].jf = (unsigned char)(filter.count - head - 1);
  }
  answer(&filter, SECCOMP_RET_ALLOW);

  struct sock_fprog program = {.len = filter.count, .filter = filter.steps};
  for (int attempt = 0; attempt < 2; attempt++) {
    // Without the flag, older kernels slow a filtered process down, to protect it from its own code.
    if (syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, FILTER_KEEPS_SPECULATION, &program) == 0) return true;
    if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0) return true;
    if (errno != EACCES || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0) break;
  }
  return false;
}

// The stops

typedef struct {
  pid_t pid;
  long number, result;
  uint64_t arguments[7];  // The first is unused, and 0.
} Stop;

bool attach(pid_t pid) {
  long options = PTRACE_O_TRACESECCOMP | PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE |
                 PTRACE_O_TRACESYSGOOD | PTRACE_O_EXITKILL;
  return ptrace(PTRACE_SEIZE, pid, 0L, options) == 0;
}

static bool read_registers(pid_t pid, Stop *stop) {
  struct user_regs_struct all;
  struct iovec buffer = {&all, sizeof all};
  if (ptrace(PTRACE_GETREGSET, pid, (long)NT_PRSTATUS, &buffer) != 0) return false;
#if defined(__x86_64__)
  *stop = (Stop){pid, (long)all.orig_rax, (long)all.rax, {0, all.rdi, all.rsi, all.rdx, all.r10, all.r8, all.r9}};
#else
  *stop = (Stop){pid, (long)all.regs[8], (long)all.regs[0], {0}};
  memcpy(stop->arguments + 1, all.regs, 6 * sizeof *all.regs);
#endif
  return true;
}

// At a bad address the call itself will fail, and a process that is gone makes none.
static bool read_memory(pid_t pid, uint64_t address, void *bytes, size_t length) {
  struct iovec here = {bytes, length}, there = {(void *)(uintptr_t)address, length};
  ssize_t count = process_vm_readv(pid, &here, 1, &there, 1, 0);
  if (count < 0 && errno != EFAULT && errno != ESRCH) lose_sight("the memory of one of its processes cannot be read");
  return count == (ssize_t)length;
}

static bool read_name(const Stop *stop, int argument, char name[PATH_MAX]) {
  enum { PIECE = 256 };  // It divides every page size, so no piece reaches into a page that the name does not.
  uint64_t address = stop->arguments[argument];
  name[0] = 0;
  if (address == 0) return true;
  for (size_t length = 0, piece; length < PATH_MAX; length += piece) {
    piece = PIECE - (address + length) % PIECE;
    if (piece > PATH_MAX - length) piece = PATH_MAX - length;
    if (!read_memory(stop->pid, address + length, name + length, piece)) return false;
    if (memchr(name + length, 0, piece)) return true;
  }
  return false;
}

static int folder_of(const Stop *stop, int argument) {
  return argument ? (int)stop->arguments[argument] : AT_FDCWD;
}

static void locate(const Stop *stop, int folder, int name_argument, bool follows, Place *place) {
  char name[PATH_MAX];
  place->kind = NOWHERE;
  place->descriptor[0] = 0;
  if (read_name(stop, name_argument, name)) resolve(stop->pid, folder_of(stop, folder), name, follows, place);
}

// True when only the call's result can tell which file it opens.
static bool on_open(const Stop *stop, const Call *call, uint64_t flags, bool in_root) {
  bool exclusive = (flags & O_CREAT) && (flags & O_EXCL);
  char name[PATH_MAX];
  if (!read_name(stop, call->name, name)) return false;
  Place place;
  bool follows = !(flags & O_NOFOLLOW) && !exclusive;
  if (in_root) {
    resolve_in_root(stop->pid, folder_of(stop, call->folder), name, follows, &place);
  } else {
    resolve(stop->pid, folder_of(stop, call->folder), name, follows, &place);
  }
  bool is_folder = place.kind == FOUND && S_ISDIR(place.stat.st_mode);
  if (is_folder) note_folder_opened(&place, stop->pid);
  if (is_folder || (flags & O_DIRECTORY) || (exclusive && place.kind == FOUND)) {
    note(&place, PROBED);
    return false;
  }
  if (flags & O_PATH) {
    note(&place, ASKED);
    return false;
  }

  bool reads = (flags & O_ACCMODE) != O_WRONLY && !(flags & O_TRUNC) && !exclusive;
  bool writes = (flags & O_ACCMODE) != O_RDONLY || (flags & O_TRUNC);
  bool is_named_pipe = place.kind == FOUND && S_ISFIFO(place.stat.st_mode);
  if (writes && is_named_pipe && !is_own(&task.request, place.path) && !place.descriptor[0]) before_contact();
  if (writes) {
    before_change(&place, !(flags & O_TRUNC));
  } else if (flags & O_NOFOLLOW) {
    before_link_count(&place, stop->pid, true);
  }
  if (place.kind == FOUND ? writes : place.kind == MISSING && (flags & O_CREAT)) {
    note(&place, (reads ? READ : 0) | WROTE | (exclusive || (flags & O_TRUNC) ? REPLACED : 0));
  } else {
    note(&place, reads ? READ : PROBED);
  }
  return reads && place.kind == OPAQUE;
}

static void on_rename(const Stop *stop, const Call *call) {
  Place from, to;
  locate(stop, call->folder, call->name, false, &from);
  locate(stop, call->folder2, call->name2, false, &to);
  bool swaps = stop->arguments[call->flags] & RENAME_SWAPS;
  before_move(&from, &to);
  if (swaps) before_move(&to, &from);
  note(&from, from.kind == FOUND ? READ | WROTE : PROBED);
  note(&to, to.kind == NO_FOLDER ? PROBED : (swaps ? READ : 0) | WROTE | REPLACED);
  forget_folders();
}

static void note_making(const Place *place) {
  note(place, place->kind == MISSING ? WROTE | REPLACED : PROBED);
}

// Through the new name, the task may read the file in its own directory, where nothing is noted.
static void on_link(const Stop *stop, const Call *call) {
  Place place;
  locate(stop, call->folder, call->name, stop->arguments[call->flags] & AT_SYMLINK_FOLLOW, &place);
  before_change(&place, true);
  note(&place, READ | LINKED);
  locate(stop, call->folder2, call->name2, false, &place);
  note_making(&place);
}

// The C library asks these about users and hosts, and writes its log there, for nearly every program on a cluster.
// Any other server may work on files. A connection to port 0 only finds a route.
static const char *const SERVICES_OF_THE_SYSTEM[] = {"/run/nscd",
                                                     "/run/nslcd",
                                                     "/run/systemd/userdb",
                                                     "/run/systemd/resolve",
                                                     "/run/systemd/journal",
                                                     "/run/samba/winbindd",
                                                     "/var/lib/sss/pipes",
                                                     "/dev/log"};
enum { ROUTE_PORT = 0, DNS_PORT = 53 };

static bool is_of_the_system(const char *socket) {
  bool found = false;
  for (size_t at = 0; at < COUNT(SERVICES_OF_THE_SYSTEM); at++) found |= is_within(SERVICES_OF_THE_SYSTEM[at], socket);
  return found;
}

static void on_address(pid_t pid, Meaning meaning, uint64_t pointer, size_t length) {
  union {
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
    struct sockaddr_un local;
    char bytes[sizeof(struct sockaddr_un) + 1];
  } address;
  memset(address.bytes, 0, sizeof address.bytes);
  if (length > sizeof address.local) length = sizeof address.local;
  if (!read_memory(pid, pointer, &address, length)) return;

  int family = address.local.sun_family;
  bool is_server = meaning == CONNECT && family != AF_UNSPEC && family != AF_NETLINK;
  if (family == AF_UNIX && address.local.sun_path[0]) {
    Place place;
    resolve(pid, AT_FDCWD, address.bytes + offsetof(struct sockaddr_un, sun_path), true, &place);
    if (meaning == BIND) note_making(&place);
    if (meaning == CONNECT && place.kind == FOUND) note(&place, CONNECTED);
    if (place.kind == MISSING || place.kind == NO_FOLDER || (place.kind == FOUND && is_of_the_system(place.path)))
      is_server = false;
  } else if (meaning == CONNECT && (family == AF_INET || family == AF_INET6)) {
    char host[INET6_ADDRSTRLEN] = "", peer[PATH_MAX];
    int port = ntohs(address.v4.sin_port);
    inet_ntop(family, family == AF_INET ? (void *)&address.v4.sin_addr : &address.v6.sin6_addr, host, sizeof host);
    print_path(peer, "%s %d", host, port);
    note_network(peer);
    is_server = port != ROUTE_PORT && port != DNS_PORT;
  }
  if (is_server) before_contact();
}

static void on_send(const Stop *stop, const Call *call) {
  uint32_t count = call->number == SYS_sendmmsg ? (uint32_t)stop->arguments[call->name + 1] : 1;
  for (uint32_t at = 0; at < count && at < UIO_MAXIOV; at++) {
    struct msghdr message = {0};
    if (!read_memory(stop->pid, stop->arguments[call->name] + at * sizeof(struct mmsghdr), &message, sizeof message))
      return;
    if (message.msg_name) on_address(stop->pid, CONNECT, (uintptr_t)message.msg_name, message.msg_namelen);
  }
}

static void on_path(const Stop *stop, const Call *call, bool follows) {
  Place place;
  locate(stop, call->folder, call->name, follows, &place);
  if (call->meaning == ASK) {
    before_link_count(&place, stop->pid, false);
    note(&place, ASKED);
  } else if (call->meaning == LIST) {
    note_listing(&place, stop->pid);
  } else if (call->meaning == MAKE) {
    note_making(&place);
  } else if (call->meaning == REMOVE) {
    if (place.kind != FOUND) return;
    note(&place, WROTE | REPLACED);
    if (S_ISDIR(place.stat.st_mode)) forget_folders();
  } else if (call->meaning == ALTER) {
    before_change(&place, true);
    note(&place, place.kind == FOUND ? WROTE : PROBED);
  } else {
    note(&place, PROBED);
  }
}

// True when the process must stop again after the call.
static bool before_call(pid_t pid) {
  unsigned long index;
  Stop stop;
  if (ptrace(PTRACE_GETEVENTMSG, pid, 0L, &index) != 0 || !read_registers(pid, &stop)) return false;
  if (index >= COUNT(CALLS)) {
    give_up("tracing", "it runs a program for another processor");
    return false;
  }
  const Call *call = &CALLS[index];
  uint64_t flags = stop.arguments[call->flags];
  bool follows = !call->stops_at_link && !(flags & AT_SYMLINK_NOFOLLOW);
  char name[PATH_MAX];
  switch (call->meaning) {
    case OPEN:
      return on_open(&stop, call, flags, false);
    case OPEN_HOW: {
      uint64_t how[3] = {0};  // The flags, the mode, and how the path is resolved.
      return read_memory(pid, flags, how, sizeof how) && on_open(&stop, call, how[0], how[2] & OPENS_IN_ROOT);
    }
    case CREATE:
      return on_open(&stop, call, O_WRONLY | O_CREAT | O_TRUNC, false);
    case EXECUTE:
      if (read_name(&stop, call->name, name)) note_execution(pid, folder_of(&stop, call->folder), name, follows);
      return false;
    case RENAME:
      on_rename(&stop, call);
      return false;
    case LINK:
      on_link(&stop, call);
      return false;
    case CONNECT:
    case BIND:
      on_address(pid, call->meaning, stop.arguments[call->name], (uint32_t)stop.arguments[call->name + 1]);
      return false;
    case SEND:
      on_send(&stop, call);
      return false;
    case LISTEN:
      note_network("listened");
      return false;
    case MOUNT:
      stop_guarding();
      note_mounting();
      return true;
    case UNTRACEABLE:
      give_up("tracing", call->number == SYS_open_by_handle_at
                             ? "it opens files by their handles"
                             : "it traces processes itself, as a debugger or a leak checker does");
      return false;
    default:
      on_path(&stop, call, follows);
      return false;
  }
}

static void after_call(pid_t pid) {
  Stop stop;
  if (!read_registers(pid, &stop)) return;
  const Call *call = CALLS;
  while (call < CALLS + COUNT(CALLS) - 1 && call->number != stop.number) call++;
  if (call->meaning == MOUNT) {
    note_mounting();
  } else if (stop.result >= 0) {
    Place place;
    resolve(pid, (int)stop.result, "", true, &place);
    note(&place, READ);
  }
}

void continue_tracee(pid_t pid, int status) {
  int event = status >> 16, signal = WSTOPSIG(status);
  bool stops_again = event == PTRACE_EVENT_SECCOMP && !task.again_without && before_call(pid);
  if (task.again_without) {
    // The kernel does not make the call of a process that is killed at its stop.
    kill(pid, SIGKILL);
  } else if (event == PTRACE_EVENT_STOP && signal != SIGTRAP) {
    ptrace(PTRACE_LISTEN, pid, 0L, 0L);
  } else if (signal == (SIGTRAP | 0x80)) {
    after_call(pid);
    ptrace(PTRACE_CONT, pid, 0L, 0L);
  } else {
    ptrace(stops_again ? PTRACE_SYSCALL : PTRACE_CONT, pid, 0L, event ? 0L : (long)signal);
  }
}
