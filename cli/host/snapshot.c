/* weir snapshot: saves what the host's own tools say of its firewall, addresses and routes. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/bits.h"
#include "cli/common/command.h"
#include "cli/common/output.h"
#include "formats/io/atomic_file.h"

/* Only those that steer packets. Others hold secrets, such as the key of TCP Fast Open. */
#define SETTINGS                                                                                   \
    "^net\\.(ipv[46]\\.(ip_forward|conf\\..*\\.(forwarding|rp_filter|accept_local|"                \
    "route_localnet|src_valid_mark|disable_ipv6))|bridge\\.bridge-nf-call-ip6?tables)$"

enum need {
    NEEDED,
    FOR_RULES,       /* if it runs and fails, the folder would pass for a host without rules */
    FOR_LEGACY,      /* the same, and it is needed only if the kernel has such tables */
    FOR_SETS,        /* without it, the rules that use a set are uncertain, and nothing is wrong */
    FOR_CONNECTIONS, /* only when asked for */
};

static const struct part {
    const char *file;
    const char *what;
    enum need need;
    const char *command[8];
    const char *fallback; /* the program's name where iptables comes in one kind only */
    const char *tables;   /* the file in which the kernel lists them */
} parts[] = {
    {"nftables.nft", "the rules of nftables", FOR_RULES, .command = {"nft", "list", "ruleset"}},
    {"iptables.rules", "the rules of iptables", FOR_RULES, .command = {"iptables-nft-save", "-c"}},
    {"ip6tables.rules", "the rules of ip6tables", FOR_RULES,
     .command = {"ip6tables-nft-save", "-c"}},
    {"iptables-legacy.rules",
     "the rules of legacy iptables",
     FOR_LEGACY,
     {"iptables-legacy-save", "-c"},
     "iptables-save",
     "/proc/net/ip_tables_names"},
    {"ip6tables-legacy.rules",
     "the rules of legacy ip6tables",
     FOR_LEGACY,
     {"ip6tables-legacy-save", "-c"},
     "ip6tables-save",
     "/proc/net/ip6_tables_names"},
    {"ipset.sets", "the ipsets", FOR_SETS, .command = {"ipset", "save"}},
    {"address.json", "the addresses", NEEDED, .command = {"ip", "-json", "address"}},
    {"route.json", "the IPv4 routes", NEEDED,
     .command = {"ip", "-4", "-json", "route", "show", "table", "all"}},
    {"route6.json", "the IPv6 routes", NEEDED,
     .command = {"ip", "-6", "-json", "route", "show", "table", "all"}},
    {"rule.json", "the IPv4 routing rules", NEEDED, .command = {"ip", "-4", "-json", "rule"}},
    {"rule6.json", "the IPv6 routing rules", NEEDED, .command = {"ip", "-6", "-json", "rule"}},
    {"sysctl.txt", "the kernel's settings", NEEDED, .command = {"sysctl", "-a", "-r", SETTINGS}},
    {"conntrack.txt", "the connections", FOR_CONNECTIONS, .command = {"conntrack", "-L"}},
};

struct snapshot {
    const char *folder;
    bool with_connections;
    bool json;
    bool made_folder;
    bool saved[COUNT_OF(parts)];
    char problems[COUNT_OF(parts)][240]; /* "" if there is none */
};

/* The tools are in /usr/sbin, which a user's PATH often lacks. Only absolute folders count, so that
 * root runs nothing from the current one. */
static bool find_program(const char *name, char path[PATH_MAX])
{
    const char *folders = getenv("PATH"); /* NOLINT(concurrency-mt-unsafe) */
    char all[2 * PATH_MAX];
    snprintf(all, sizeof all, "%.*s:/usr/sbin:/sbin", PATH_MAX,
             folders ? folders : "/usr/bin:/bin");
    char *rest = all;
    for (const char *folder; name && (folder = strsep(&rest, ":"));) {
        snprintf(path, PATH_MAX, "%.4000s/%.80s", folder, name);
        if (*folder == '/' && access(path, X_OK) == 0)
            return true;
    }
    return false;
}

/* False if it fails, and then `problem` has the first line of its complaint. */
static bool run_program(const char *path, const char *const *command, int output, char *problem,
                        size_t size)
{
    FILE *errors = tmpfile();
    posix_spawn_file_actions_t actions;
    if (!errors || posix_spawn_file_actions_init(&actions) != 0) {
        snprintf(problem, size, "%s could not be started", *command);
        if (errors)
            fclose(errors);
        return false;
    }
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, fileno(errors), STDERR_FILENO);
    pid_t child;
    int status = -1;
    if (posix_spawn(&child, path, &actions, NULL, (char *const *)command, environ) == 0)
        while (waitpid(child, &status, 0) < 0 && errno == EINTR)
            continue;
    posix_spawn_file_actions_destroy(&actions);
    char line[160] = "";
    if (status != 0 && (fseek(errors, 0, SEEK_SET) != 0 || !fgets(line, sizeof line, errors)))
        snprintf(line, sizeof line, "it said nothing");
    line[strcspn(line, "\n")] = '\0';
    if (status != 0)
        snprintf(problem, size, "%s failed: %s", *command, line);
    fclose(errors);
    return status == 0;
}

static bool may_have_tables(const char *path)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return errno != ENOENT;
    bool has = fgetc(file) != EOF;
    fclose(file);
    return has;
}

static void path_of(const struct snapshot *snapshot, size_t index, char path[PATH_MAX])
{
    snprintf(path, PATH_MAX, "%.4000s/%s", snapshot->folder, parts[index].file);
}

/* A tool that has nothing to say leaves no file. */
static weir_status save_part(struct snapshot *snapshot, size_t index, weir_error *error)
{
    struct part part = parts[index];
    char *problem = snapshot->problems[index];
    char program[PATH_MAX];
    if ((part.need == FOR_CONNECTIONS && !snapshot->with_connections) ||
        (part.need == FOR_LEGACY && !may_have_tables(part.tables)))
        return WEIR_OK;
    if (!find_program(*part.command, program)) {
        if (find_program("iptables-nft-save", program) || !find_program(part.fallback, program)) {
            snprintf(problem, sizeof *snapshot->problems, "%s is not installed", *part.command);
            return WEIR_OK;
        }
        *part.command = part.fallback;
    }
    char path[PATH_MAX];
    path_of(snapshot, index, path);
    struct atomic_file out;
    TRY(atomic_file_open(&out, path, error));
    struct stat written;
    bool ran =
        run_program(program, part.command, fileno(out.file), problem, sizeof *snapshot->problems);
    if (ran && (fstat(fileno(out.file), &written) != 0 || written.st_size)) {
        snapshot->saved[index] = true;
        return atomic_file_close(&out, WEIR_OK, error);
    }
    atomic_file_close(&out, WEIR_ERROR_IO, NULL);
    if (ran || (part.need != FOR_RULES && part.need != FOR_LEGACY))
        return WEIR_OK;
    return error_set(error, WEIR_ERROR_IO, "%s could not be read, so nothing is saved%s; %s",
                     part.what, geteuid() ? " (run it as root)" : "", problem);
}

/* Files that stayed from an earlier snapshot would be read as a part of this one. */
static weir_status make_folder(struct snapshot *snapshot, weir_error *error)
{
    if (strcmp(snapshot->folder, "-") == 0)
        return error_set(error, WEIR_ERROR_ARGUMENT, "a snapshot is a folder, so name one");
    snapshot->made_folder = mkdir(snapshot->folder, S_IRWXU) == 0;
    if (snapshot->made_folder)
        return WEIR_OK;
    DIR *folder = errno == EEXIST ? opendir(snapshot->folder) : NULL;
    if (!folder)
        return error_system(error, snapshot->folder);
    size_t entries = 0;
    while (readdir(folder)) /* NOLINT(concurrency-mt-unsafe) */
        entries++;
    closedir(folder);
    return entries <= 2 ? WEIR_OK
                        : error_set(error, WEIR_ERROR_ARGUMENT,
                                    "%s is not empty; name a new folder", snapshot->folder);
}

static void remove_saved(const struct snapshot *snapshot)
{
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        char path[PATH_MAX];
        path_of(snapshot, i, path);
        if (snapshot->saved[i])
            unlink(path);
    }
    if (snapshot->made_folder)
        rmdir(snapshot->folder);
}

static int report(const struct snapshot *snapshot)
{
    int exit_status = EXIT_DONE;
    struct output out = {0};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        const char *problem = snapshot->problems[i];
        char path[PATH_MAX];
        path_of(snapshot, i, path);
        if (*problem)
            notice("%s are not saved: %s", parts[i].what, problem);
        if (*problem && parts[i].need != FOR_SETS)
            exit_status = EXIT_FOUND;
        if (snapshot->json && (*problem || snapshot->saved[i])) {
            json_open_object(&out, NULL);
            json_text(&out, "what", parts[i].what);
            json_text(&out, "file", snapshot->saved[i] ? path : NULL);
            json_text(&out, "problem", *problem ? problem : NULL);
            json_close(&out);
        } else if (snapshot->saved[i]) {
            output_format(&out, "%-24s%s\n", parts[i].file, parts[i].what);
        }
    }
    output_write(&out);
    output_free(&out);
    return exit_status;
}

static int run_snapshot(const struct call *call)
{
    struct snapshot snapshot = {0};
    const struct parameter parameters[] = {
        {"FOLDER", .help = "a new or empty folder", .text = &snapshot.folder, .file = WRITES_FILE},
        {"--connections", .help = "also save the connections that the kernel tracks now",
         .flag = &snapshot.with_connections},
        {"--json", .help = "print JSON Lines", .flag = &snapshot.json},
        {0},
    };
    parse_arguments(call, parameters);

    weir_error error;
    weir_status status = make_folder(&snapshot, &error);
    for (size_t i = 0; status == WEIR_OK && i < COUNT_OF(parts); i++)
        status = save_part(&snapshot, i, &error);
    if (status == WEIR_OK)
        return report(&snapshot);
    remove_saved(&snapshot);
    return fail(&error);
}

const struct command snapshot_command = {
    .name = "snapshot",
    .summary = "save this Linux host's firewall, addresses and routes to a folder",
    .description = "Runs nft, iptables-save, ipset, ip and sysctl, which takes root, and changes\n"
                   "nothing. `weir trace`, `exposure`, `lint`, `diff` and `net import` take the\n"
                   "folder. It exits with 1 if a part could not be saved, and says which.\n",
    .example = "weir snapshot web1\n",
    .run = run_snapshot,
};
