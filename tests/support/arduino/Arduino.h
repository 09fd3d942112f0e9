// As much of Arduino as a sketch of the line protocol needs, on standard input and output.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <iostream>

struct {
  void begin(long) {}

  size_t readBytesUntil(char end, char *buffer, size_t room) {
    size_t length = 0;
    while (length < room) {
      if (std::cin.rdbuf()->in_avail() <= 0) std::cout.flush();
      int next = std::cin.get();
      if (next == EOF) exit(0);
      if (next == end) break;
      buffer[length++] = next;
    }
    return length;
  }

  template <typename T> void print(T value) { std::cout << value; }
  template <typename T> void println(T value) { std::cout << value << "\r\n"; }
} Serial;

void setup();
void loop();

int main() {
  std::ios::sync_with_stdio(false);
  std::cin.tie(nullptr);
  setup();
  for (;;) loop();
}
