/* Plays a script to one direction of the link emulator's model, on a clock of the script's own.
 *
 * Arguments: SCHEDULER QUEUE DELAY_NS FORWARDING_NS CONTROL_NS WEIGHT*8.
 * A byte takes a nanosecond to send.
 * Each line of input is "TIME frame HEX", "TIME cut" or "TIME restore". Prints each frame that
 * reaches the far end as: TIME CONTROL CLASS LABEL STREAM SEQUENCE IDENTITY. */
#include "link.h"

static void run_until(struct link_model *link, int64_t end)
{
    for (int64_t time; (time = next_deadline(link)) <= end;) {
        struct frame *frame = take_due(link, time);

        if (frame) {
            struct headers seen = frame->headers;
            printf("%" PRId64 " %d %d %d %d %u %" PRIu64 "\n", time, seen.control, seen.class,
                   (int)seen.label, (int)seen.stream, seen.sequence, seen.identity);
            count_delivered(link, frame);
        }
    }
}

static struct frame *read_frame(void)
{
    static char hex[4096];
    need(scanf("%4095s", hex) == 1, "read a frame");
    size_t length = strlen(hex) / 2;
    uint8_t *bytes = resize(NULL, length, 1); /* exactly, so that a sanitizer sees an overrun */

    for (size_t i = 0; i < length; i++)
        bytes[i] = (uint8_t)strtol((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);
    struct frame *frame = new_frame(bytes, (uint16_t)length);
    free(bytes);
    return frame;
}

int main(int argc, char **argv)
{
    static struct link_model link = {.rate = 8e9};
    char verb[8];

    need(argc == 6 + CLASSES, "read the arguments");
    link.drops.records = fopen("/dev/null", "w");
    link.waiting.scheduler = argv[1][0];
    link.waiting.limit = (uint32_t)atoi(argv[2]);
    link.delay = atoi(argv[3]);
    link.node_delay[0] = atoi(argv[4]);
    link.node_delay[1] = atoi(argv[5]);
    for (int class = 0; class < CLASSES; class++)
        link.waiting.weights[class] = atof(argv[6 + class]);

    for (int64_t time; scanf("%" SCNd64 " %7s", &time, verb) == 2;) {
        run_until(&link, time);
        if (!strcmp(verb, "frame"))
            arrive(&link, read_frame(), time);
        else if (!strcmp(verb, "cut"))
            cut(&link);
        else
            link.cut = false;
    }
    run_until(&link, NEVER - 1);
    return link.held != 0;
}
