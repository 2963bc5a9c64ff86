// Each path that the task met outside its directory: how it was used, and what was there at first.
#include <dirent.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "launcher.h"

typedef struct Sighting {
  struct Sighting *next_in_bucket, *next;
  unsigned uses;
  unsigned folder_in_era;  // It is a folder, and no link, until the task moves or removes one.
  bool existed, changed;
  struct stat first;
  char *value;                // A link's target, or a folder's entries.
  char *lister;               // The program that listed it. Empty once another did, or one did twice with no change.
  pid_t opener;               // The last process that opened it as a folder.
  struct timespec listed_at;  // Its ctime when `value` was last compared.
  char path[];
} Sighting;

static Sighting **buckets, *oldest, **after_newest = &oldest;
static size_t bucket_count, count;
static unsigned era = 1;

static Sighting **bucket_of(const char *path) {
  uint64_t hash = 14695981039346656037u;
  for (; *path; path++) hash = (hash ^ (unsigned char)*path) * 1099511628211u;
  return &buckets[hash % bucket_count];
}

static void add_to_bucket(Sighting *sighting) {
  Sighting **bucket = bucket_of(sighting->path);
  sighting->next_in_bucket = *bucket;
  *bucket = sighting;
}

static Sighting *find(const char *path) {
  Sighting *sighting = buckets ? *bucket_of(path) : NULL;
  while (sighting && strcmp(sighting->path, path) != 0) sighting = sighting->next_in_bucket;
  return sighting;
}

static Sighting *find_or_add(const char *path) {
  Sighting *sighting = find(path);
  if (sighting) return sighting;
  if (count++ == bucket_count) {
    bucket_count = 4 * bucket_count + 255;
    buckets = memset(resize(buckets, bucket_count * sizeof *buckets), 0, bucket_count * sizeof *buckets);
    for (Sighting *each = oldest; each; each = each->next) add_to_bucket(each);
  }
  sighting = memset(resize(NULL, sizeof *sighting + strlen(path) + 1), 0, sizeof *sighting);
  strcpy(sighting->path, path);
  add_to_bucket(sighting);
  *after_newest = sighting;
  after_newest = &sighting->next;
  return sighting;
}

void forget_sightings(void) {
  while (oldest) {
    Sighting *gone = oldest;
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
  const Sighting *sighting = find(path);
  return sighting && sighting->folder_in_era == era;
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
static bool differs(const Sighting *sighting, const struct stat *now) {
  const struct stat *first = &sighting->first;
  if (!now || !sighting->existed) return sighting->existed != (now != NULL);
  if (!S_ISREG(first->st_mode) && !S_ISLNK(first->st_mode)) return (first->st_mode & S_IFMT) != (now->st_mode & S_IFMT);
  return first->st_ino != now->st_ino || first->st_size != now->st_size || !same_time(first->st_mtim, now->st_mtim) ||
         (!(sighting->uses & LINKED) && !same_time(first->st_ctim, now->st_ctim));
}

// File times advance in steps. Within the step of a file's last change, another change would not show.
static bool is_too_fresh(const struct stat *file) {
  struct timespec now;
  clock_gettime(CLOCK_REALTIME_COARSE, &now);
  if (file->st_ctim.tv_nsec == 0) return labs(now.tv_sec - file->st_ctim.tv_sec) < 2;
  return same_time(now, file->st_ctim);
}

static Sighting *sighting_of(const Place *place) {
  if (!task.request.observes || place->kind == OPAQUE || place->kind == NOWHERE) return NULL;
  return is_own(&task.request, place->path) || is_within("/proc", place->path) ? NULL : find_or_add(place->path);
}

void note(const Place *place, unsigned uses) {
  Sighting *sighting = sighting_of(place);
  if (!sighting) return;
  const struct stat *now = place->kind == FOUND ? &place->stat : NULL;
  if (!sighting->uses && now) {
    sighting->existed = true;
    sighting->first = *now;
    sighting->changed = S_ISREG(now->st_mode) && is_too_fresh(now);
    char target[PATH_MAX];
    if (S_ISLNK(now->st_mode) && read_link(place->path, target)) sighting->value = copy_string(target);
  } else if (sighting->uses && differs(sighting, now)) {
    if (!(sighting->uses & WROTE)) sighting->changed = true;
    if (sighting->uses & REPLACED) uses = (uses & LISTED) | ((uses & (READ | EXECUTED)) ? READ_BACK : 0);
  }
  sighting->uses |= uses;
}

void note_network(const char *what) {
  if (task.request.observes) find_or_add(what)->uses = CONNECTED;
}

static void name_lister(Sighting *sighting, const char *program) {
  if (sighting->lister && strcmp(sighting->lister, program) != 0) sighting->lister[0] = 0;
  if (!sighting->lister) sighting->lister = copy_string(program);
}

void note_folder_opened(const Place *place, pid_t pid) {
  Sighting *sighting = sighting_of(place);
  if (!sighting) return;
  if (sighting->opener == pid && same_time(sighting->listed_at, place->stat.st_ctim)) name_lister(sighting, "");
  sighting->opener = pid;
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
    const Sighting *known = print_path(child, "%s/%s", path, entry->d_name) ? find(child) : NULL;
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
  Sighting *sighting = place->kind == FOUND && S_ISDIR(place->stat.st_mode) ? sighting_of(place) : NULL;
  if (!sighting) return;
  char link[PATH_MAX], program[PATH_MAX];
  print_path(link, "/proc/%d/exe", pid);
  read_link(link, program);
  name_lister(sighting, program);
  bool is_first = !(sighting->uses & LISTED);
  note(place, LISTED);
  if (!is_first && same_time(sighting->listed_at, place->stat.st_ctim)) return;
  sighting->listed_at = place->stat.st_ctim;

  char *entries = list_entries(place->path);
  if (is_first) {
    free(sighting->value);
    sighting->value = entries;
  } else {
    sighting->changed |= strcmp(sighting->value, entries) != 0;
    free(entries);
  }
}

static char type_of(const Sighting *sighting) {
  if (sighting->path[0] && sighting->path[0] != '/') return 'n';
  mode_t mode = sighting->first.st_mode;
  if (!sighting->existed) return '-';
  return S_ISREG(mode) ? 'f' : S_ISDIR(mode) ? 'd' : S_ISLNK(mode) ? 'l' : 'o';
}

// Four fields for each: its facts, its path, its value and its lister. observation/sightings.ts reads them.
void add_sightings(Text *report) {
  for (const Sighting *sighting = oldest; sighting; sighting = sighting->next) {
    if (!sighting->uses) continue;
    const char *path = sighting->path[0] ? sighting->path : "/";
    char type = type_of(sighting);
    struct stat last;
    bool looks_again = sighting->existed || (sighting->uses & WROTE);
    bool is_there = looks_again && lstat(path, &last) == 0;
    bool changed = sighting->changed || (looks_again && differs(sighting, is_there ? &last : NULL));
    // The times of a folder move for any reason, and equal tasks should give equal reports.
    struct stat file = {0};
    if (type == 'f') file = changed ? sighting->first : last;
    if (type == '-' && is_there && S_ISDIR(last.st_mode)) file.st_mode = last.st_mode;
    add_field(report, "%c %u %d %d %o %llu %lld %lld%09ld %lld%09ld", type, sighting->uses, changed, is_there,
              (unsigned)file.st_mode & 07777, (unsigned long long)file.st_ino, (long long)file.st_size,
              (long long)file.st_mtim.tv_sec, file.st_mtim.tv_nsec, (long long)file.st_ctim.tv_sec,
              file.st_ctim.tv_nsec);
    add_field(report, "%s", path);
    add_field(report, "%s", sighting->value ? sighting->value : "");
    add_field(report, "%s", sighting->lister ? sighting->lister : "");
  }
}
