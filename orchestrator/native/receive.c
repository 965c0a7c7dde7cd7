/* The receiving half of the probe: records each packet with the kernel's arrival time.
 *
 * Set-up: a SOCKET a line. Any command is answered once all that has arrived is written.
 * Sockets are emptied on a timer, so that no packet pays for waking this process. */
#include <arpa/inet.h>
#include <sys/epoll.h>

#include "record.h"
#include "wire.h"

#define BATCH 64
#define EVERY_MS 5

static void empty_socket(int socket, uint32_t place, FILE *records)
{
    struct mmsghdr messages[BATCH];
    struct probe_header headers[BATCH];
    struct iovec buffers[BATCH];
    _Alignas(struct cmsghdr) char stamps[BATCH][STAMP_SPACE];

    for (int i = 0; i < BATCH; i++) {
        buffers[i] = (struct iovec){&headers[i], sizeof headers[i]};
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &buffers[i], .msg_iovlen = 1,
                                              .msg_control = stamps[i],
                                              .msg_controllen = STAMP_SPACE};
    }
    int count = recvmmsg(socket, messages, BATCH, MSG_DONTWAIT | MSG_TRUNC, NULL);
    need(count >= 0 || errno == EAGAIN, "receive");

    int64_t offset = wall_clock_offset();
    for (int i = 0; i < count; i++) {
        if (messages[i].msg_len < sizeof headers[i] || headers[i].magic != htonl(PROBE_MAGIC))
            continue;
        struct arrival_record record = {ntohl(headers[i].stream), ntohl(headers[i].sequence),
                                        stamp_of(&messages[i].msg_hdr) - offset, place,
                                        messages[i].msg_len};
        need(fwrite(&record, sizeof record, 1, records) == 1, "write a record");
    }
}

int main(int argc, char **argv)
{
    need(argc == 2, "read the arguments");
    FILE *records = open_records(argv[1]);
    int watcher = epoll_create1(0), *sockets = NULL;
    char line[LINE_BYTES];

    for (uint32_t place = 0; read_line(line); place++) {
        struct epoll_event readable = {EPOLLIN, {.u32 = place}};
        sockets = resize(sockets, place + 1, sizeof *sockets);
        sockets[place] = atoi(line);
        need(!epoll_ctl(watcher, EPOLL_CTL_ADD, sockets[place], &readable), "watch a socket");
    }
    answer("{}");

    for (;;) {
        bool asked = command_within(EVERY_MS);
        struct epoll_event ready[BATCH];

        for (int count; (count = epoll_wait(watcher, ready, BATCH, 0)) > 0;)
            for (int i = 0; i < count; i++)
                empty_socket(sockets[ready[i].data.u32], ready[i].data.u32, records);
        if (asked) {
            await_command();
            need(!fflush(records), "write the records");
            answer("{}");
        }
    }
}
