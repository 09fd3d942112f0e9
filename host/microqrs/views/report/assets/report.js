// Draws each plot of a report when it comes near the screen.
"use strict";

(() => {
  const records = JSON.parse(document.getElementById("plots").textContent);
  const { axis, colour } = plots;
  const fixed = { fixedrange: true };
  const PIXELS_A_SECOND = 100;

  const sectionOf = (element) => element.closest("[data-record]");
  const sliderOf = (element) => sectionOf(element).querySelector("input[type=range]");
  const ecgSpan_s = (element) => Math.max(4, Math.round(element.clientWidth / PIXELS_A_SECOND));

  const figures = {
    ecg({ ecg }, element) {
      const slider = sliderOf(element);
      const span_s = ecgSpan_s(element);
      slider.max = Math.max(0, Math.ceil(ecg.end_s - span_s));
      slider.hidden = slider.max === "0";
      return plots.ecg(ecg, slider.valueAsNumber, slider.valueAsNumber + span_s);
    },

    finding({ findings }, element) {
      return plots.ecg(findings[element.dataset.index]);
    },

    tachogram({ tachogram, duration_s }) {
      const figure = plots.tachogram(tachogram, [0, duration_s]);
      const { time_s, rr_ms, left_out, lowest_ms, highest_ms } = tachogram;
      if (left_out) {
        figure.data.push({
          name: "left out",
          x: left_out.map((index) => time_s[index]),
          y: left_out.map((index) => rr_ms[index]),
          mode: "markers",
          marker: { color: colour("warn"), size: figure.data[0].marker.size + 2 },
          hovertemplate: "%{y:.0f} ms at %{x:.1f} s, left out<extra></extra>",
        });
      } else {
        figure.data.unshift({
          x: time_s.flatMap((time) => [time, time, null]),
          y: lowest_ms.flatMap((lowest, k) => [lowest, highest_ms[k], null]),
          mode: "lines",
          line: { color: colour("accent"), width: 1 },
          opacity: 0.25,
          hoverinfo: "skip",
        });
        figure.layout.yaxis.range = plots.roomyRange([...lowest_ms, ...highest_ms], 200);
      }
      return figure;
    },

    poincare({ poincare }) {
      const range = plots.roomyRange([...poincare.rr_ms, ...poincare.next_ms], 200);
      const points = {
        x: poincare.rr_ms,
        y: poincare.next_ms,
        mode: "markers",
        marker: { color: colour("accent"), size: 4, opacity: 0.5 },
        hovertemplate: "%{x:.0f} ms, then %{y:.0f} ms<extra></extra>",
      };
      const equal = { x: range, y: range, mode: "lines", line: { color: colour("edge"), width: 1 }, hoverinfo: "skip" };
      const layout = { xaxis: axis("RR (ms)", { range }), yaxis: axis("next RR (ms)", { range }) };
      return { data: [equal, points], layout };
    },

    overlay({ overlay }) {
      const line = (y, more) => ({ x0: overlay.start_ms, dx: overlay.step_ms, y, mode: "lines", ...more });
      const faint = { line: { color: colour("accent"), width: 1 }, opacity: 0.15, hoverinfo: "skip" };
      const bold = { line: { color: colour("trace"), width: 2 }, hovertemplate: "%{x:.0f} ms, %{y:.2f} mV<extra></extra>" };
      return {
        data: [...overlay.beats_mv.map((beat) => line(beat, faint)), line(overlay.median_mv, bold)],
        layout: { xaxis: axis("time from the R peak (ms)"), yaxis: axis("mV") },
      };
    },

    delays({ delays }) {
      const bars = {
        type: "bar",
        x: delays.delay_ms,
        y: delays.beats,
        width: delays.width_ms,
        marker: { color: colour("accent") },
        hovertemplate: "%{y} beats at %{x:.0f} ms<extra></extra>",
      };
      const layout = { xaxis: axis("delay (ms)", { rangemode: "tozero", ...fixed }), yaxis: axis("beats", fixed) };
      return { data: [bars], layout };
    },
  };

  function draw(element) {
    const figure = figures[element.dataset.plot](records[sectionOf(element).dataset.record], element);
    // On a touch screen, a drag must scroll the page.
    if (matchMedia("(pointer: coarse)").matches) figure.layout.dragmode = false;
    return plots.draw(element, figure, { doubleClick: "reset" });
  }

  function showEcgAt(section, time_s) {
    const element = section.querySelector("[data-plot=ecg]");
    if (!element || time_s > records[section.dataset.record].ecg.end_s) return;
    if (!element.data) draw(element); // which sets the slider's range
    sliderOf(element).value = time_s - ecgSpan_s(element) / 2;
    draw(element);
    element.scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  function start(element) {
    observer.unobserve(element);
    draw(element);
    if (element.dataset.plot === "ecg") sliderOf(element).oninput = () => draw(element);
    if (element.dataset.plot === "tachogram") {
      element.on("plotly_click", ({ points }) => showEcgAt(sectionOf(element), points[0].x));
    }
  }

  const observer = new IntersectionObserver(
    (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => start(entry.target)),
    { rootMargin: "400px" },
  );
  const elements = [...document.querySelectorAll("[data-plot]")];
  elements.forEach((element) => observer.observe(element));

  const isUnfolded = (element) => !element.closest("details:not([open])");
  addEventListener("beforeprint", () => elements.filter((each) => !each.data && isUnfolded(each)).forEach(start));
  matchMedia("screen and (prefers-color-scheme: dark)").onchange = () => elements.filter((each) => each.data).forEach(draw);

  const unfold = (link) => (document.querySelector(link.hash).open = true);
  document.querySelectorAll("#records a").forEach((link) => (link.onclick = () => unfold(link)));
})();
