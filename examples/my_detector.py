class Slope:  # microqrs score mitdb/100 --detector examples/my_detector.py
    def __init__(self, fs: int, counts_per_mv: int, percent: int = 50) -> None:
        self.fs, self.floor, self.percent, self.recent = fs, counts_per_mv // 4, percent, []
        self.level = self.peak = self.age = 0

    def push(self, sample: int) -> int:
        """Returns -1, or how many samples ago an R peak lay."""
        self.recent = (self.recent or [sample] * (self.fs // 45))[1:]
        self.recent.append(sample)
        slope, self.age = abs(sample - self.recent[0]), self.age + 1
        threshold = self.level * self.percent // 100 if self.age < 2 * self.fs else 0
        if slope > max(self.peak, threshold, self.floor) and (self.peak or self.age > self.fs // 6):
            self.peak, self.age = slope, 0
        elif self.peak and self.age == self.fs // 10:
            self.level, self.peak = (7 * (self.level or self.peak) + self.peak) // 8, 0
            return self.age + len(self.recent) // 2
        return -1


create = Slope
