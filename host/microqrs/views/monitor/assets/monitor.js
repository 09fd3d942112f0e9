// Asks for the monitor's state ten times a second, and shows it. Text is only ever set as text.
"use strict";

(() => {
  const POLL_MS = 100;
  const RETRY_MS = 1000;
  const PATIENCE_MS = 3000;
  const FRAME_MS = 33;
  const NEW_SAMPLES_MS = 200;
  const SMALL_PLOTS_MS = 1000;
  const PIXELS_A_SECOND = 130;
  const LONGEST_SPAN_S = 8;
  const LAG_S = 0.4; // samples come in blocks, so smooth scrolling stays this far behind them
  const TACHOGRAM_S = 120;
  const PORTRAIT_S = LONGEST_SPAN_S;
  const PORTRAIT_LAG_S = 0.02;
  const LINKS = {
    connecting: ["Connecting", ""],
    live: ["Live", "good"],
    playing: ["Playing", "good"],
    reconnecting: ["Reconnecting", "warn"],
    stopped: ["Stopped", ""],
  };
  const STOPPED = {
    title: "The monitor has stopped",
    text: "Its terminal says why. Start it again, and this page carries on.",
    tone: "",
  };

  const byId = (id) => document.getElementById(id);
  const still = { staticPlot: true };
  let state = null;
  let plotted = null; // the state that the plots show, which is older while they are frozen
  let frozen = false;
  let shown_s = 0; // the time at the ECG's right edge
  let range_mv = [-0.5, 1];

  function setText(element, text) {
    if (element.textContent !== text) element.textContent = text;
  }

  // One copy of a template for each item. Copies are reused, so that text can be selected.
  function fill(list, templateId, items, texts) {
    while (list.children.length > items.length) list.lastChild.remove();
    const model = byId(templateId).content.firstElementChild;
    items.forEach((item, index) => {
      const copy = list.children[index] ?? list.appendChild(model.cloneNode(true));
      copy.className = `${model.className} ${item.tone}`;
      texts(item).forEach((text, part) => setText(copy.children[part], text));
    });
    list.hidden = !items.length;
  }

  function showText({ source, link, recording, readings, advice }) {
    setText(byId("source"), source);
    setText(byId("link"), LINKS[link][0]);
    byId("link").className = `badge ${LINKS[link][1]}`;
    setText(byId("recording"), recording);
    byId("recording").hidden = !recording;
    fill(byId("readings"), "reading", readings, (each) => [each.label, each.value, each.note]);
    const words = (each) => [`${each.title}.`, each.text];
    fill(byId("advice"), "banner", advice.slice(0, 1), words);
    fill(byId("more-advice"), "banner", advice.slice(1), words);
    document.body.classList.toggle("stale", link === "reconnecting" || link === "stopped");
  }

  function showStopped() {
    const forget = (reading) => ({ ...reading, value: "unknown", note: "", tone: "unknown" });
    const readings = state?.readings.map(forget) ?? [];
    showText({ source: state?.source ?? "", link: "stopped", recording: "", readings, advice: [STOPPED] });
  }

  // The axis widens at once, and narrows only when much of it is empty.
  function steadyRange([low, high]) {
    const [oldLow, oldHigh] = range_mv;
    const slack = 0.06 * (high - low);
    const fits = low + slack >= oldLow && high - slack <= oldHigh;
    if (!fits || high - low < 0.7 * (oldHigh - oldLow)) range_mv = [low, high];
    return range_mv;
  }

  function shownRange_s() {
    const span_s = Math.min(LONGEST_SPAN_S, Math.max(3, byId("ecg").clientWidth / PIXELS_A_SECOND));
    const end_s = Math.max(shown_s, span_s);
    return [end_s - span_s, end_s];
  }

  // With the samples that have yet to scroll in.
  function drawEcg() {
    const range_s = shownRange_s();
    const figure = plots.ecg(plotted.ecg, range_s[0], plotted.ecg.end_s, steadyRange);
    figure.layout.xaxis.range = range_s;
    plots.draw(byId("ecg"), figure, still);
  }

  function drawTachogram() {
    const end_s = Math.max(plotted.ecg.end_s, TACHOGRAM_S / 4);
    const figure = plots.tachogram(plotted.tachogram, [Math.max(0, end_s - TACHOGRAM_S), end_s]);
    plots.draw(byId("tachogram"), figure, still);
  }

  function drawPortrait() {
    const { ecg } = plotted;
    const { y } = plots.samples(ecg, ecg.end_s - PORTRAIT_S);
    const lag = Math.round(PORTRAIT_LAG_S * ecg.rate_hz);
    const loop = { name: "portrait", x: y.slice(lag), y: y.slice(0, -lag), mode: "lines", line: { color: plots.colour("accent"), width: 1 } };
    const layout = {
      xaxis: plots.axis("now (mV)", { range: [...range_mv] }),
      yaxis: plots.axis("20 ms earlier (mV)", { range: [...range_mv] }),
    };
    plots.draw(byId("portrait"), { data: [loop], layout }, still);
  }

  function scroll(elapsed_s) {
    const { end_s } = plotted.ecg;
    const step_s = elapsed_s * plotted.speed;
    const behind_s = end_s - LAG_S * Math.min(plotted.speed, 4) - (shown_s + step_s);
    const isFar = Math.abs(behind_s) > 2;
    shown_s = Math.min(end_s, shown_s + step_s + behind_s * (isFar ? 1 : Math.min(1, elapsed_s)));
  }

  const due_ms = { frame: 0, samples: 0, smallPlots: 0 };
  let previous_ms = 0;

  function animate(now_ms) {
    requestAnimationFrame(animate);
    if (now_ms < due_ms.frame || !state?.ecg) return;
    const started_ms = performance.now();
    const takesSamples = now_ms >= due_ms.samples;
    if (!plotted || (takesSamples && !frozen)) plotted = state;
    if (!frozen) scroll((now_ms - previous_ms) / 1000);
    previous_ms = now_ms;
    if (takesSamples) {
      due_ms.samples = now_ms + NEW_SAMPLES_MS;
      drawEcg();
    } else {
      Plotly.relayout(byId("ecg"), { "xaxis.range": shownRange_s() }); // a third of the cost
    }
    if (now_ms >= due_ms.smallPlots) {
      due_ms.smallPlots = now_ms + SMALL_PLOTS_MS;
      byId("qrs-key").hidden = !plotted.ecg.marks.qrs.length;
      drawTachogram();
      drawPortrait();
    }
    // A slow computer gets as much rest as it had work, and any gets more while nothing moves.
    const isIdle = frozen || document.body.classList.contains("stale");
    due_ms.frame = now_ms + Math.max(isIdle ? 500 : FRAME_MS, 2 * (performance.now() - started_ms));
  }

  async function poll() {
    let answer = null;
    try {
      answer = await (await fetch("state", { signal: AbortSignal.timeout(PATIENCE_MS) })).json();
    } catch {
      showStopped();
    }
    setTimeout(poll, answer ? POLL_MS : RETRY_MS);
    if (answer) showText((state = answer));
  }

  byId("freeze").onclick = () => {
    frozen = !frozen;
    due_ms.frame = 0;
    byId("freeze").setAttribute("aria-pressed", frozen);
  };
  poll();
  requestAnimationFrame(animate);
})();
