/* The least that a relay can do: recvmmsg, then sendmmsg. Usage: relay SOCKET_FD OUT_PORT */

#define _GNU_SOURCE
#include <arpa/inet.h>
#include <stdlib.h>
#include <sys/socket.h>

enum { BATCH = 64, LARGEST = 65536 };

int main(int argc, char **argv) {
    static char buffers[BATCH][LARGEST];
    struct iovec parts[BATCH];
    struct mmsghdr messages[BATCH];
    if (argc != 3) return 2;
    int fd = atoi(argv[1]);
    struct sockaddr_in out = {AF_INET, htons(atoi(argv[2])), {htonl(INADDR_LOOPBACK)}};
    for (int count = BATCH; count > 0;) {
        for (int i = 0; i < count; i++) {
            parts[i] = (struct iovec){buffers[i], LARGEST};
            messages[i] = (struct mmsghdr){{.msg_iov = &parts[i], .msg_iovlen = 1}};
        }
        count = recvmmsg(fd, messages, BATCH, MSG_WAITFORONE, NULL);
        for (int i = 0; i < count; i++) {
            parts[i].iov_len = messages[i].msg_len;
            messages[i].msg_hdr.msg_name = &out;
            messages[i].msg_hdr.msg_namelen = sizeof out;
        }
        if (count > 0) sendmmsg(fd, messages, count, 0);
    }
    return 1;
}
