// How both pages use Plotly. Plotly reads markup in labels, so only numbers and our own words
// may reach it: never text from a file or a board.
"use strict";

const plots = (() => {
  const NO_SAMPLE = -32768;
  const LEAST_SPAN_MV = 1;
  const MARKERS = {
    beats: { name: "beat", symbol: "circle", size: 7, colour: "accent" },
    S: { name: "supraventricular", symbol: "circle", size: 7, colour: "warn", letter: true },
    V: { name: "ventricular", symbol: "circle", size: 7, colour: "bad", letter: true },
    Q: { name: "unknown", symbol: "circle", size: 7, colour: "muted", letter: true },
    annotated: { name: "annotation", symbol: "triangle-down", size: 8, colour: "muted", atTop: true },
    missed: { name: "missed", symbol: "circle-open", size: 15, colour: "bad" },
    false: { name: "false", symbol: "x-thin-open", size: 16, colour: "warn" },
    mismatched: { name: "mismatch", symbol: "diamond-open", size: 15, colour: "other" },
  };

  const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

  function axis(title, more) {
    return {
      title: { text: title, standoff: 6, font: { size: 12 } },
      gridcolor: colour("grid"),
      zeroline: false,
      ticklabelstandoff: 4,
      ...more,
    };
  }

  function draw(element, { data, layout }, config) {
    const common = {
      paper_bgcolor: colour("card"),
      plot_bgcolor: colour("card"),
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") },
      margin: { l: 56, r: 14, t: 10, b: 42 },
      showlegend: false,
    };
    // Plotly's own tool bar has a button that uploads the data.
    const safe = { responsive: true, displayModeBar: false, showSendToCloud: false };
    return Plotly.react(element, data, { ...common, ...layout }, { ...safe, ...config });
  }

  function median(values) {
    const present = Float64Array.from(values.filter((value) => value !== null)).sort();
    return present.length ? present[present.length >> 1] : 0;
  }

  // Millivolts about the median, with null for a missing sample.
  function samples(strip, from_s = strip.start_s, to_s = strip.end_s) {
    strip.bytes ??= new DataView(Uint8Array.from(atob(strip.counts), (c) => c.charCodeAt(0)).buffer);
    const indexAt = (time_s) => Math.round((time_s - strip.start_s) * strip.rate_hz);
    const first = Math.max(0, indexAt(from_s));
    const length = Math.max(0, Math.min(strip.bytes.byteLength / 2, indexAt(to_s)) - first);
    const counts = Array.from({ length }, (_, k) => strip.bytes.getInt16(2 * (first + k), true))
      .map((count) => (count === NO_SAMPLE ? null : count));
    const level = median(counts);
    return {
      x0: strip.start_s + first / strip.rate_hz,
      dx: 1 / strip.rate_hz,
      y: counts.map((count) => (count === null ? null : (count - level) / strip.counts_per_mv)),
    };
  }

  // With room for the marks, and never so tight that noise looks like a signal.
  function millivoltRange(millivolts) {
    const low = Math.min(0, ...millivolts);
    const high = Math.max(0, ...millivolts);
    const span = Math.max(high - low, LEAST_SPAN_MV);
    const middle = (low + high) / 2;
    return [middle - 0.6 * span, middle + 0.68 * span];
  }

  function ecg(strip, from_s = strip.start_s, to_s = strip.end_s, fit = (range) => range) {
    const line = samples(strip, from_s, to_s);
    const [low, high] = fit(millivoltRange(line.y));
    const heightAt = (time_s) => line.y[Math.round((time_s - line.x0) / line.dx)] ?? 0;
    const spans = (strip.marks.qrs ?? []).filter(([onset, offset]) => offset >= from_s && onset <= to_s);
    const data = [
      {
        name: "qrs",
        x: spans.flatMap(([onset, offset]) => [onset, onset, offset, offset, null]),
        y: spans.flatMap(() => [low, high, high, low, null]),
        mode: "none",
        fill: "toself",
        fillcolor: colour("accent"),
        opacity: 0.13,
        hoverinfo: "skip",
      },
      {
        name: "ecg",
        ...line,
        mode: "lines",
        line: { color: colour("trace"), width: 1.4 },
        hovertemplate: "%{x:.3f} s, %{y:.2f} mV<extra></extra>",
      },
    ];
    for (const [kind, marker] of Object.entries(MARKERS)) {
      if (!strip.marks[kind]) continue;
      const x = strip.marks[kind].filter((time_s) => time_s >= from_s && time_s <= to_s);
      data.push({
        name: kind,
        x,
        y: x.map((time_s) => (marker.atTop ? high - 0.04 * (high - low) : heightAt(time_s))),
        mode: marker.letter ? "markers+text" : "markers",
        text: kind,
        textposition: "middle right",
        textfont: { color: colour(marker.colour), size: 14, weight: 700 },
        marker: {
          symbol: marker.symbol,
          size: marker.size,
          color: colour(marker.colour),
          line: { width: marker.symbol.endsWith("-open") ? 2 : 0 },
        },
        hovertemplate: `${marker.name} at %{x:.3f} s<extra></extra>`,
      });
    }
    const fineGrid = { dtick: 0.2, showgrid: true, gridcolor: colour("fine-grid") };
    const layout = {
      xaxis: axis("time (s)", { range: [from_s, to_s], dtick: 1, tickformat: "d", minor: fineGrid }),
      yaxis: axis("mV", { range: [low, high], fixedrange: true }),
    };
    return { data, layout };
  }

  // A range of at least `least`, so that a steady rhythm looks steady.
  function roomyRange(values, least) {
    const present = values.filter((value) => value !== null);
    if (!present.length) return [600, 600 + 2 * least];
    const [low, high] = [Math.min(...present), Math.max(...present)];
    const margin = Math.max(0.08 * (high - low), (least - (high - low)) / 2);
    return [low - margin, high + margin];
  }

  function tachogram({ time_s, rr_ms }, range_s) {
    const trace = {
      name: "rr",
      x: time_s,
      y: rr_ms,
      mode: "lines+markers",
      line: { color: colour("accent"), width: 1 },
      marker: { size: time_s.length > 400 ? 2 : 4 },
      hovertemplate: "%{y:.0f} ms at %{x:.1f} s<extra></extra>",
    };
    const layout = {
      xaxis: axis("time (s)", { range: range_s, exponentformat: "none" }),
      yaxis: axis("RR (ms)", { range: roomyRange(rr_ms, 200) }),
    };
    return { data: [trace], layout };
  }

  return { axis, colour, draw, ecg, roomyRange, samples, tachogram };
})();
