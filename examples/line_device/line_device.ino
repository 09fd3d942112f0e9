// A QRS detector that microqrs can score:
//
//     microqrs score mitdb/100 --via lines --target /dev/ttyACM0
//
// Put your own in place of start() and push(). setup() and loop() are the whole protocol.

const int LAG = 8;  // a slope spans this many samples
int fs, countsPerMv, recent[LAG], slot, sincePeak, sinceBeat;
long level, peak;
bool fresh;

void start(int rateHz, int gain) {
  fs = rateHz;
  countsPerMv = gain;
  level = peak = 0;
  sinceBeat = fs;
  fresh = true;
}

// Returns -1, or how many samples ago an R peak lay.
int push(int sample) {
  for (int i = 0; fresh && i < LAG; i++) recent[i] = sample;
  fresh = false;
  long slope = labs((long)sample - recent[slot]);
  recent[slot] = sample;
  slot = (slot + 1) % LAG;

  if (sinceBeat < 2 * fs) {
    sinceBeat++;
  } else {
    level = 0;  // the signal may have shrunk
  }
  if (sinceBeat > fs / 8 && slope > peak && slope > level / 2 && slope > countsPerMv / 4) {
    peak = slope;
    sincePeak = 0;
  } else if (peak && ++sincePeak > fs / 10) {
    level = level ? level + (peak - level) / 8 : peak;
    peak = sinceBeat = 0;
    return sincePeak + LAG / 2;
  }
  return -1;
}

void setup() { Serial.begin(115200); }

void loop() {
  static uint16_t count;
  char line[24] = {0};
  int rateHz, gain;
  if (!Serial.readBytesUntil('\n', line, sizeof line - 1)) return;
  if (sscanf(line, "R %d %d", &rateHz, &gain) == 2) {
    start(rateHz, gain);
    count = 0;
    Serial.println("OK");
  } else if (fs) {
    Serial.print(++count);
    Serial.print(' ');
    Serial.println(push(atoi(line)));
  }
}
