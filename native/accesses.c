// Each path that the task met outside its directory: how it was used, and what was there at first.
#include <dirent.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "launcher.h"

typedef struct Access {
  struct Access *next_in_bucket, *next;
  unsigned uses;
  unsigned folder_in_era;  // It is a folder, and no link, until the task moves or removes one.
  bool existed, changed;
  struct stat first;
  char *value;                // A link's target, or a folder's entries.
  char *lister;               // The program that listed it. Empty once another did, or one did twice with no change.
  pid_t opener;               // The last process that opened it as a folder.
  struct timespec listed_at;  // Its ctime when `value` was last compared.
  char path[];
} Access;

static Access **buckets, *oldest, **after_newest = &oldest;
static size_t bucket_count, count;
static unsigned era = 1;

static Access **bucket_of(const char *path) {
  uint64_t hash = 14695981039346656037u;
  for (; *path; path++) hash = (hash ^ (unsigned char)*path) * 1099511628211u;
  return &buckets[hash % bucket_count];
}

static void add_to_bucket(Access *entry) {
  Access **bucket = bucket_of(entry->path);
  entry->next_in_bucket = *bucket;
  *bucket = entry;
}

static Access *find(const char *path) {
  Access *entry = buckets ? *bucket_of(path) : NULL;
  while (entry && strcmp(entry->path, path) != 0) entry = entry->next_in_bucket;
  return entry;
}

static Access *find_or_add(const char *path) {
  Access *entry = find(path);
  if (entry) return entry;
  if (count++ == bucket_count) {
    bucket_count = 4 * bucket_count + 255;
    buckets = memset(resize(buckets, bucket_count * sizeof *buckets), 0, bucket_count * sizeof *buckets);
    for (Access *each = oldest; each; each = each->next) add_to_bucket(each);
  }
  entry = memset(resize(NULL, sizeof *entry + strlen(path) + 1), 0, sizeof *entry);
  strcpy(entry->path, path);
  add_to_bucket(entry);
  *after_newest = entry;
  after_newest = &entry->next;
  return entry;
}

void forget_accesses(void) {
  while (oldest) {
    Access *gone = oldest;
    oldest = gone->next;
    free(gone->value);
    free(gone->lister);
    free(gone);
  }
  free(buckets);
  buckets = NULL;
  after_newest = &oldest;
  bucket_count = count = 0;
}

bool is_known_folder(const char *path) {
  const Access *entry = find(path);
  return entry && entry->folder_in_era == era;
}

// A move is judged before it happens, so another process may look in between. In the task's own directory, where
// that could cost an input, nothing is remembered.
void remember_folder(const char *path) {
  if (!task.request.observes || is_within("/proc", path) || is_own(&task.request, path)) return;
  find_or_add(path)->folder_in_era = era;
}

void forget_folders(void) {
  era++;
}

static bool same_time(struct timespec a, struct timespec b) {
  return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

// A new hard link moves a file's ctime, and changes nothing that a program reads.
static bool differs(const Access *entry, const struct stat *now) {
  const struct stat *first = &entry->first;
  if (!now || !entry->existed) return entry->existed != (now != NULL);
  if (!S_ISREG(first->st_mode) && !S_ISLNK(first->st_mode)) return (first->st_mode & S_IFMT) != (now->st_mode & S_IFMT);
  return first->st_ino != now->st_ino || first->st_size != now->st_size || !same_time(first->st_mtim, now->st_mtim) ||
         (!(entry->uses & LINKED) && !same_time(first->st_ctim, now->st_ctim));
}

// File times advance in steps. Within the step of a file's last change, another change would not show.
static bool is_too_fresh(const struct stat *file) {
  struct timespec now;
  clock_gettime(CLOCK_REALTIME_COARSE, &now);
  if (file->st_ctim.tv_nsec == 0) return labs(now.tv_sec - file->st_ctim.tv_sec) < 2;
  return same_time(now, file->st_ctim);
}

static Access *access_of(const Place *place) {
  if (!task.request.observes || place->kind == OPAQUE || place->kind == NOWHERE) return NULL;
  return is_own(&task.request, place->path) || is_within("/proc", place->path) ? NULL : find_or_add(place->path);
}

void note(const Place *place, unsigned uses) {
  Access *entry = access_of(place);
  if (!entry) return;
  const struct stat *now = place->kind == FOUND ? &place->stat : NULL;
  if (!entry->uses && now) {
    entry->existed = true;
    entry->first = *now;
    entry->changed = S_ISREG(now->st_mode) && is_too_fresh(now);
    char target[PATH_MAX];
    if (S_ISLNK(now->st_mode) && read_link(place->path, target)) entry->value = copy_string(target);
  } else if (entry->uses && differs(entry, now)) {
    if (!(entry->uses & WROTE)) entry->changed = true;
    if (entry->uses & REPLACED) uses = (uses & LISTED) | ((uses & (READ | EXECUTED)) ? READ_BACK : 0);
  }
  entry->uses |= uses;
}

void note_network(const char *what) {
  if (task.request.observes) find_or_add(what)->uses = CONNECTED;
}

static void name_lister(Access *entry, const char *program) {
  if (entry->lister && strcmp(entry->lister, program) != 0) entry->lister[0] = 0;
  if (!entry->lister) entry->lister = copy_string(program);
}

void note_folder_opened(const Place *place, pid_t pid) {
  Access *entry = access_of(place);
  if (!entry) return;
  if (entry->opener == pid && same_time(entry->listed_at, place->stat.st_ctim)) name_lister(entry, "");
  entry->opener = pid;
}

// Each entry is "d" for a folder or "f", its name, and a slash. What the task itself made there is left out.
static char *list_entries(const char *path) {
  Text entries = {0};
  add_bytes(&entries, "", 0);
  DIR *folder = opendir(path[0] ? path : "/");
  if (!folder) return entries.bytes;
  for (const struct dirent *entry; (entry = readdir(folder));) {
    if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0) continue;
    char child[PATH_MAX];
    const Access *known = print_path(child, "%s/%s", path, entry->d_name) ? find(child) : NULL;
    if (known && !known->existed && (known->uses & WROTE)) continue;
    struct stat file;
    bool is_folder =
        entry->d_type == DT_UNKNOWN ? lstat(child, &file) == 0 && S_ISDIR(file.st_mode) : entry->d_type == DT_DIR;
    add_bytes(&entries, is_folder ? "d" : "f", 1);
    add_bytes(&entries, entry->d_name, strlen(entry->d_name));
    add_bytes(&entries, "/", 1);
  }
  closedir(folder);
  return entries.bytes;
}

void note_listing(const Place *place, pid_t pid) {
  Access *entry = place->kind == FOUND && S_ISDIR(place->stat.st_mode) ? access_of(place) : NULL;
  if (!entry) return;
  char link[PATH_MAX], program[PATH_MAX];
  print_path(link, "/proc/%d/exe", pid);
  read_link(link, program);
  name_lister(entry, program);
  bool is_first = !(entry->uses & LISTED);
  note(place, LISTED);
  if (!is_first && same_time(entry->listed_at, place->stat.st_ctim)) return;
  entry->listed_at = place->stat.st_ctim;

  char *entries = list_entries(place->path);
  if (is_first) {
    free(entry->value);
    entry->value = entries;
  } else {
    entry->changed |= strcmp(entry->value, entries) != 0;
    free(entries);
  }
}

static char type_of(const Access *entry) {
  if (entry->path[0] && entry->path[0] != '/') return 'n';
  mode_t mode = entry->first.st_mode;
  if (!entry->existed) return '-';
  return S_ISREG(mode) ? 'f' : S_ISDIR(mode) ? 'd' : S_ISLNK(mode) ? 'l' : 'o';
}

// Four fields for each: its facts, its path, its value and its lister. observation/accesses.ts reads them.
void add_accesses(Text *report) {
  for (const Access *entry = oldest; entry; entry = entry->next) {
    if (!entry->uses) continue;
    const char *path = entry->path[0] ? entry->path : "/";
    char type = type_of(entry);
    struct stat last;
    bool looks_again = entry->existed || (entry->uses & WROTE);
    bool is_there = looks_again && lstat(path, &last) == 0;
    bool changed = entry->changed || (looks_again && differs(entry, is_there ? &last : NULL));
    // The times of a folder move for any reason, and equal tasks should give equal reports.
    struct stat file = {0};
    if (type == 'f') file = changed ? entry->first : last;
    if (type == '-' && is_there && S_ISDIR(last.st_mode)) file.st_mode = last.st_mode;
    add_field(report, "%c %u %d %d %o %llu %lld %lld%09ld %lld%09ld", type, entry->uses, changed, is_there,
              (unsigned)file.st_mode & 07777, (unsigned long long)file.st_ino, (long long)file.st_size,
              (long long)file.st_mtim.tv_sec, file.st_mtim.tv_nsec, (long long)file.st_ctim.tv_sec,
              file.st_ctim.tv_nsec);
    add_field(report, "%s", path);
    add_field(report, "%s", entry->value ? entry->value : "");
    add_field(report, "%s", entry->lister ? entry->lister : "");
  }
}
