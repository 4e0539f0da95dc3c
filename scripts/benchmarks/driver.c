/* Plays recorded datagrams into a relay on loopback, as fast as it takes them without loss.
 *
 * Usage: driver SEND_FD RECEIVE_FD RELAY_PORT WINDOW_PACKETS RECORDING
 * The recording holds each datagram behind its length, a native uint32. Packets are counted by
 * the mark that starts each payload. Prints the packets that came out, and the seconds it took.
 */

#define _GNU_SOURCE
#include <arpa/inet.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { BATCH = 64, LARGEST = 65536, PAYLOAD = 512, PATIENCE_MS = 2000 };
static const char MARK[] = "<packet>";

static long packets_in(const char *at, size_t size) {
    const char *end = at + size;
    long count = 0;
    while (at < end && (at = memmem(at, end - at, MARK, sizeof MARK - 1))) count++, at += PAYLOAD;
    return count;
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
    static char buffers[BATCH][LARGEST];
    struct iovec parts[BATCH];
    struct mmsghdr messages[BATCH];
    if (argc != 6) return 2;
    int to = atoi(argv[1]), from = atoi(argv[2]), file = open(argv[5], O_RDONLY);
    struct sockaddr_in relay = {AF_INET, htons(atoi(argv[3])), {htonl(INADDR_LOOPBACK)}};
    long window = atol(argv[4]), sent = 0, received = 0;
    size_t size = lseek(file, 0, SEEK_END);
    char *at = mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_POPULATE, file, 0), *end = at + size;
    if (at == MAP_FAILED) return 1;

    double began = seconds(), last = began;
    while (at < end || received < sent) {
        int count = 0;
        for (; at < end && count < BATCH && sent - received < window; count++) {
            uint32_t length;
            memcpy(&length, at, sizeof length);
            parts[count] = (struct iovec){at + sizeof length, length};
            messages[count] = (struct mmsghdr){{&relay, sizeof relay, &parts[count], 1}};
            sent += packets_in(at + sizeof length, length);
            at += sizeof length + length;
        }
        if (count && sendmmsg(to, messages, count, 0) != count) return 1;
        if (!count && poll(&(struct pollfd){from, POLLIN}, 1, PATIENCE_MS) <= 0) break;
        for (int i = 0; i < BATCH; i++) {
            parts[i] = (struct iovec){buffers[i], LARGEST};
            messages[i] = (struct mmsghdr){{.msg_iov = &parts[i], .msg_iovlen = 1}};
        }
        count = recvmmsg(from, messages, BATCH, MSG_DONTWAIT, NULL);
        for (int i = 0; i < count; i++) received += packets_in(buffers[i], messages[i].msg_len);
        if (count > 0) last = seconds();
    }
    printf("%ld %f\n", received, last - began);
    return 0;
}
