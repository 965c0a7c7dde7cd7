/* Plays a script to one direction of the link emulator's model, on a clock of the script's own.
 *
 * Arguments: SCHEDULER SETTINGS TRACES FORWARDING_NS CONTROL_NS WEIGHT*8.
 * Each line of input is "TIME frame HEX", "TIME shape SETTINGS", "TIME cut" or "TIME restore".
 * Prints each frame that reaches the far end as:
 *   TIME CONTROL CLASS LABEL STREAM SEQUENCE IDENTITY FIRST_BYTES. */
#include "link_settings.h"

static void run_until(struct link_model *link, int64_t end)
{
    for (int64_t time; (time = next_deadline(link)) <= end;) {
        struct frame *frame = take_due(link, time);

        if (frame) {
            struct headers seen = frame->headers;
            printf("%" PRId64 " %d %d %d %d %u %" PRIu64 " ", time, seen.control, seen.class,
                   (int)seen.label, (int)seen.stream, seen.sequence, seen.identity);
            for (uint32_t i = 0; i < frame->length && i < 40; i++)
                printf("%02x", frame->bytes[i]);
            printf("\n");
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
    static struct link_model link = {.chances = {{1}, {2}}};
    char verb[8], text[LINE_BYTES];

    need(argc == 6 + CLASSES, "read the arguments");
    link.drops.records = fopen("/dev/null", "w");
    link.waiting.scheduler = scheduler_named(argv[1]);
    read_settings(&link, argv[2], atoi(argv[3]), 0);
    link.node_delay[0] = atoi(argv[4]);
    link.node_delay[1] = atoi(argv[5]);
    for (int class = 0; class < CLASSES; class++)
        link.waiting.weights[class] = atof(argv[6 + class]);

    for (int64_t time; scanf("%" SCNd64 " %7s", &time, verb) == 2;) {
        run_until(&link, time);
        advance(&link, time);
        if (!strcmp(verb, "frame"))
            arrive(&link, read_frame(), time);
        else if (!strcmp(verb, "shape") && read_line(text))
            read_settings(&link, text, atoi(argv[3]), time);
        else if (!strcmp(verb, "cut"))
            cut(&link, time);
        else
            link.cut = false;
    }
    run_until(&link, NEVER - 1);
    return link.held != 0;
}
