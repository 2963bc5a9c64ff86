// The native launcher starts one program at a time, follows its processes, and reports what they met. It holds no
// policy: runtime/programs/observation/ decides what counts as a dependency.
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/stat.h>
#include <sys/types.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define PRINTS(format_at) __attribute__((format(printf, format_at, format_at + 1)))

// text.c. In a path, the root folder is the empty string.

typedef struct {
  char *bytes;  // Followed by a zero byte, once anything was added.
  size_t length, room;
} Text;

void *resize(void *memory, size_t size);
char *copy_string(const char *string);
void add_bytes(Text *text, const void *bytes, size_t length);
PRINTS(2) void add_field(Text *text, const char *format, ...);
bool read_file(const char *path, Text *text);
bool write_all(int fd, const void *bytes, size_t length);
PRINTS(2) bool print_path(char path[PATH_MAX], const char *format, ...);
bool read_link(const char *path, char target[PATH_MAX]);
bool is_within(const char *folder, const char *path);

// request.c

typedef struct {
  const char *path;
  mode_t mode;  // Of the private copy.
  dev_t device;
  ino_t inode;
} Guarded;

typedef struct {
  const char *file, *cwd, *input, *output;
  char own[PATH_MAX];  // The real path of the task's directory. Empty when it has none.
  char **argv, **env;
  bool merges_errors, observes;
  long timeout_ms, grace_ms;
  long idle_ms;         // How long the children that hold the task's files may make no progress.
  bool successes[256];  // By exit status. After any other, no child is waited for.
  Guarded *guarded;
  size_t guarded_count;
} Request;

bool parse_request(char **words, Request *request);
void free_request(Request *request);
bool is_own(const Request *request, const char *path);

// task.c

typedef struct {
  pid_t pid;
  char name[32];
  char file[512];  // What it has open in the task's directory. Empty when it holds only a stream or a pipe.
  bool is_fed;     // Its stdin is a pipe. Such a child may open its output only at the end.
  bool has_socket;
} Child;

typedef struct {
  Request request;
  bool served;  // Its output goes to the driver, and not to the launcher's own streams.
  bool traced;
  pid_t leader;
  bool ended, timed_out, left_processes, reached_server, files_closed;
  int status;
  int stopped_by;          // A signal from outside. The program may answer it by exiting with 0, its work half done.
  const char *unfinished;  // "stalled", "stopped" or "failed", when `child` did not finish. A failure sets `status`.
  Child child;
  pid_t lost_child;         // One that SIGBUS ended.
  const char *failed_step;  // What kept the program from starting, with its errno.
  int failed_errno;
  long long cpu_us, peak_bytes;
  char unobserved[256];       // Why the accesses are not whole.
  const char *again_without;  // "links" or "tracing", when the attempt was given up.
  char again_why[PATH_MAX];
} Task;

extern Task task;

void prepare_to_run(void);
void run_task(void);
void add_report(Text *report);
void follow_daemons(void);
PRINTS(2) void give_up(const char *without, const char *format, ...);
void lose_sight(const char *why);

// start.c

typedef struct {
  int output[2];  // The read ends for stdout and stderr, or -1.
  int failure;
} Pipes;

bool start_program(Pipes *pipes);
void read_failure(int fd);

// channel.c. A frame is a kind, a length of four bytes with the lowest first, and that many bytes.

enum {
  FRAME_LAUNCH = 'L',
  FRAME_STOP = 'S',
  FRAME_RUNNING = 'P',
  FRAME_REPORT = 'E',
  FRAME_STDOUT = '1',  // From the driver, this and the next ask for more of the stream.
  FRAME_STDERR = '2',
  FRAME_NONE = 0,  // The driver is gone.
};

int receive_frame(Text *payload);
void send_frame(int kind, const void *bytes, size_t length);

// family.c

typedef struct {
  pid_t *pids;
  size_t count;
  size_t adopted;  // So many of the first are the launcher's own children.
} Processes;

Processes list_family(void);
size_t signal_family(int signal, bool with_daemons);
long long family_memory(void);
bool family_has_open(dev_t device, ino_t inode);

// leftovers.c

typedef enum { HOLD_NOTHING, AT_WORK, STALLED } Leftovers;

void forget_leftovers(void);
Leftovers look_at_leftovers(const int streams[2], bool driver_is_behind, long long now);
void note_leftover_end(pid_t pid, int status);
bool are_files_closed(void);

// calls.c

bool install_filter(void);
bool attach(pid_t pid);
void continue_tracee(pid_t pid, int status);

// paths.c

typedef struct {
  enum {
    FOUND,
    MISSING,
    NO_FOLDER,  // A folder on the way is missing. `path` is still the whole path.
    OPAQUE,     // In a file system that the task mounted, which has no name outside it.
    NOWHERE,    // A pipe, a deleted file, a loop of links or a bad argument.
  } kind;
  char path[PATH_MAX];  // Without links, and as the launcher itself would name it.
  struct stat stat;
  char descriptor[PATH_MAX];  // The link in /proc through which the file was reached, if it was.
} Place;

void resolve(pid_t pid, int folder_fd, const char *name, bool follows, Place *place);
void resolve_in_root(pid_t pid, int root_fd, const char *name, bool follows, Place *place);

// mounts.c

void note_mounting(void);
void forget_mounts(void);
bool enter_view(pid_t pid);
void strip_root(char path[PATH_MAX]);
bool name_outside(const char *path, char outside[PATH_MAX]);

// accesses.c

enum {
  PROBED = 1 << 0,  // Only whether it exists.
  ASKED = 1 << 1,   // Its metadata.
  READ = 1 << 2,
  EXECUTED = 1 << 3,
  LISTED = 1 << 4,
  CONNECTED = 1 << 5,
  WROTE = 1 << 6,
  REPLACED = 1 << 7,   // From here on, what it holds is the task's own work.
  READ_BACK = 1 << 8,  // Read after that.
  LINKED = 1 << 9,
};

void note(const Place *place, unsigned uses);
void note_folder_opened(const Place *place, pid_t pid);
void note_listing(const Place *place, pid_t pid);
void note_network(const char *what);
bool is_known_folder(const char *path);
void remember_folder(const char *path);
void forget_folders(void);
void add_accesses(Text *report);
void forget_accesses(void);

// guard.c

bool find_guarded(void);
void before_change(const Place *place, bool keeps_bytes);
void before_link_count(const Place *place, pid_t pid, bool opens);
void before_move(const Place *from, const Place *to);
void before_contact(void);
void stop_guarding(void);

// executable.c

void note_execution(pid_t pid, int folder_fd, const char *name, bool follows);
