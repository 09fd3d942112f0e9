"""ECG drawn from a string of beats, so that the right labels are known."""

import numpy as np

# Each wave's time from the R peak, its width and its height in mV.
_P, _ECTOPIC_P = (-0.16, 0.022, 0.14), (-0.13, 0.018, -0.1)
_NARROW = [(-0.028, 0.008, -0.1), (0, 0.01, 1.2), (0.028, 0.009, -0.25), (0.26, 0.05, 0.3)]
_WIDE = [(-0.02, 0.018, 0.8), (0.025, 0.022, 0.9), (0.28, 0.06, -0.3)]
_VENTRICULAR = [(-0.045, 0.02, 0.2), (0, 0.028, -1.6), (0.25, 0.07, 0.55)]
# B is a normal beat with a bundle branch block.
_WAVES = {"N": [_P, *_NARROW], "B": [_P, *_WIDE], "S": [_ECTOPIC_P, *_NARROW], "V": _VENTRICULAR}
_WAVES |= dict.fromkeys("123456789", _WAVES["N"])
_EARLY = {"S": 0.62, "V": 0.62} | {str(digit): 0.875 - 0.015 * digit for digit in range(1, 10)}
_PAUSES = {"S": 1.1, "V": 1.38}

# Some of these are too near the line between N and S to be sure of.
DOUBTFUL = "NNNNNN" + "".join(f"{digit}NN" for digit in range(1, 10))


def drawn_millivolts(beats, rate_hz, rr_s=0.85):
    """S and V beats come early, and a pause follows them. A digit is an N early by 14 to 26%."""
    random = np.random.default_rng(0)
    shares = [
        _EARLY.get(kind) or _PAUSES.get(before, 1)
        for before, kind in zip("N" + beats, beats, strict=False)
    ]
    times_s = np.cumsum(rr_s * np.array(shares) * random.normal(1, 0.01, len(beats)))
    clock_s = np.arange(round((times_s[-1] + 0.6) * rate_hz)) / rate_hz
    signal = random.normal(0, 0.012, len(clock_s))
    for time_s, kind in zip(times_s, beats, strict=True):
        for offset_s, width_s, height_mv in _WAVES[kind]:
            signal += height_mv * np.exp(-0.5 * ((clock_s - time_s - offset_s) / width_s) ** 2)
    return signal


def drawn_counts(beats, rate_hz):
    return np.rint(1024 + 200 * drawn_millivolts(beats, rate_hz)).astype(np.int16)
