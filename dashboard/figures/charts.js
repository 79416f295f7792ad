// Draws plotly figures, in the dashboard and in the report. A figure is fitted to the width that it has, and those of
// R(p,s) follow the beta slider without a word to the server. What they need for that is in `layout.meta`.
const CONFIG = {
  displaylogo: false,
  showSendToCloud: false, // a button that uploads the chart to plotly's own service
  modeBarButtonsToRemove: ["toImage", "select2d", "lasso2d", "zoomIn2d", "zoomOut2d", "autoScale2d"],
};
const NARROW = 700; // pixels, under which the legend goes below the chart
const LEAST_PANEL = 250;
const SLIDER = "#beta, .st-key-link-beta input";
const TAB = "[data-testid=stTabPanel]";
const QUIET = 400; // milliseconds

const figures = new WeakMap(); // of each chart's element, as JSON
const outdated = new Set();
const visible = new WeakSet();
let lastActivity = performance.now(); // of the reader, or of a chart in sight

function showFigure(chart, json) {
  if (figures.get(chart) === json) return;
  if (!figures.has(chart)) watchers.forEach((watcher) => watcher.observe(chart));
  figures.set(chart, json);
  outdated.add(chart);
  const { top, bottom } = chart.getBoundingClientRect();
  if (!isShown(chart) || top >= innerHeight || bottom <= 0) return;
  draw(chart);
  lastActivity = performance.now();
}

function isShown(element) {
  return element.checkVisibility({ visibilityProperty: true });
}

function dropFigure(chart) {
  watchers.forEach((watcher) => watcher.unobserve(chart));
  outdated.delete(chart);
  figures.delete(chart);
  Plotly.purge(chart);
}

function draw(chart) {
  const width = chart.parentElement.clientWidth;
  if (!width || !outdated.delete(chart)) return;
  const figure = JSON.parse(figures.get(chart));
  const beta = document.querySelector(SLIDER)?.value;
  if (figure.layout.meta?.beta && beta !== undefined) moveTo(figure, Number(beta));
  fit(figure, width);
  chart.dataset.width = width;
  chart.style.height = `${figure.layout.height}px`;
  const isNew = !chart.data;
  Plotly.react(chart, { ...figure, config: { ...CONFIG, displayModeBar: width < NARROW ? false : "hover" } });
  if (isNew) chart.on("plotly_click", ({ points }) => chart.onpoint?.(points[0].customdata));
}

function redraw(chart) {
  outdated.add(chart);
  if (visible.has(chart)) draw(chart);
}

// Charts out of sight wait for the reader to come near, or for a quiet moment.
for (const kind of ["pointerdown", "keydown", "input", "wheel"]) {
  addEventListener(kind, () => (lastActivity = performance.now()), { capture: true, passive: true });
}

// Runs `step` whenever the reader has done nothing for a while. Gives the function that ends this.
function inQuietMoments(step) {
  const timer = setInterval(() => document.hidden || performance.now() - lastActivity < QUIET || step(), QUIET / 4);
  return () => clearInterval(timer);
}

// Of a closed tab, only the first chart and those that opening it would bring into sight.
function nextChart() {
  const isSoonSeen = (chart, tab) =>
    tab.querySelector(".chart") === chart || chart.getBoundingClientRect().top < tab.getBoundingClientRect().top + innerHeight;
  const waiting = [...outdated].filter((chart) => chart.checkVisibility());
  const closed = waiting.filter((chart) => !isShown(chart) && chart.closest(TAB));
  return closed.find((chart) => isSoonSeen(chart, chart.closest(TAB))) ?? waiting.find(isShown);
}

inQuietMoments(() => {
  const chart = nextChart();
  if (chart) draw(chart);
});

const watchers = [
  new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      visible[isIntersecting ? "add" : "delete"](target);
      if (isIntersecting) draw(target);
    }
  }),
  new ResizeObserver((entries) => {
    for (const { target } of entries) {
      const width = target.parentElement?.clientWidth;
      if (width && target.dataset.width && width !== Number(target.dataset.width)) requestAnimationFrame(() => redraw(target));
    }
  }),
];

function fit({ data, layout }, available) {
  const width = (layout.width = Math.max(available, layout.meta?.least_width ?? 0));
  const margin = (layout.margin ??= {});
  layout.height ??= 420;
  if (layout.meta?.panels) stack(layout, Math.max(1, Math.floor(width / LEAST_PANEL)));
  for (const [part, letter, line] of [[layout.title, 7.8, 21], [layout.title?.subtitle, 5.6, 16]]) {
    if (!part?.text) continue;
    const before = part.text.split("<br>").filter((words, place) => !place || words.trim());
    const after = before.flatMap((words) => wrapped(words, (available - 8) / letter));
    if (after.length === before.length) continue;
    part.text = after.join("<br>");
    margin.t += line * (after.length - before.length);
    layout.height += line * (after.length - before.length);
  }
  const names = data.filter((trace) => trace.name && trace.showlegend !== false).map((trace) => trace.name);
  if (layout.showlegend === false || !names.length) return;
  if (width >= NARROW) {
    layout.height = Math.max(layout.height, (margin.t ?? 0) + 21 * names.length + 70);
    return;
  }
  const entry = 50 + 7 * Math.max(...names.map((name) => name.length));
  layout.height += 10 + 21 * Math.ceil(names.length / Math.max(1, Math.floor(width / entry)));
  const below = { orientation: "h", xref: "container", x: 0, xanchor: "left", yref: "container", y: 0, yanchor: "bottom" };
  layout.legend = { ...layout.legend, ...below, maxheight: 1 };
  layout.dragmode = false; // so that a finger scrolls the page
}

function wrapped(words, most) {
  const lines = [];
  for (const word of words.split(" ")) {
    if (lines.length && lines.at(-1).length + word.length < most) lines[lines.length - 1] += ` ${word}`;
    else lines.push(word);
  }
  return lines;
}

// Lays the panels of panels.py out again in fewer columns.
function stack(layout, most) {
  const { count, columns, height, above, below } = layout.meta.panels;
  if (columns <= most) return;
  const pitch = height + above + below;
  const tall = Math.ceil(count / most) * pitch - below;
  const gap = 0.11;
  layout.height += tall - (Math.ceil(count / columns) * pitch - below);
  for (let panel = 0; panel < count; panel++) {
    const [x, y] = ["x", "y"].map((axis) => layout[`${axis}axis${panel ? panel + 1 : ""}`]);
    const column = panel % most;
    const top = 1 - (Math.floor(panel / most) * pitch + above) / tall;
    x.domain = [(column * (1 + gap)) / most, Math.min(((column + 1) * (1 + gap)) / most - gap, 1)];
    y.domain = [Math.max(top - height / tall, 0), top];
    y.title = column ? {} : layout.yaxis.title;
    if ("showticklabels" in y) y.showticklabels = !column;
  }
}

// As `weighed_sum` in measures/r_profile.py. JSON has null for an infinite ratio.
function weighed([t, l], beta) {
  return (beta ? beta * (t ?? Infinity) : 0) + (beta < 1 ? (1 - beta) * (l ?? Infinity) : 0);
}

function moveTo({ data, layout }, beta) {
  const { kind, ratios, problems, end } = layout.meta.beta;
  layout.title.text = layout.title.text.replace(/β = [\d.]+$/, `β = ${beta}`);
  for (const shape of layout.shapes ?? []) if (shape.name === "beta") shape.x0 = shape.x1 = beta;
  const r = ratios?.map((row) => row.map((terms) => terms && weighed(terms, beta)));
  if (kind === "profile") {
    data.forEach((trace, solver) => {
      const steps = r[solver].filter(Number.isFinite).sort((a, b) => a - b);
      trace.x = [1, ...steps, end];
      trace.y = [0, ...steps.map((_, solved) => (solved + 1) / problems), steps.length / problems];
    });
  } else if (kind === "grid") {
    data[0].z = r.map((row) => row.map((value) => value && value ** -2));
    data[0].text = r.map((row) => {
      const least = Math.min(...row.filter(Boolean));
      return row.map((value) => {
        if (!Number.isFinite(value)) return value ? "∞" : "";
        const words = value < 100 ? value.toFixed(2) : value < 1e9 ? value.toFixed(0) : value.toExponential(2);
        return value <= least + 1e-6 ? `<b>${words}</b>` : words;
      });
    });
  }
}

function followBeta() {
  const beta = document.querySelector(SLIDER)?.value;
  if (beta === undefined) return;
  for (const sentence of document.querySelectorAll("[data-by-beta]")) {
    const all = JSON.parse(sentence.dataset.byBeta);
    sentence.textContent = all[Math.round(beta * (all.length - 1))];
  }
  for (const chart of document.querySelectorAll(".chart")) if (chart.layout?.meta?.beta) redraw(chart);
}

// A button with data-format saves the chart that shares its nearest container.
document.addEventListener("click", (event) => {
  const button = event.target.closest?.("button[data-format]");
  let holder = button;
  while (holder && !holder.querySelector(".chart")) holder = holder.parentElement;
  if (!holder) return;
  const chart = holder.querySelector(".chart");
  const { format, filename } = button.dataset;
  draw(chart);
  const { width, height } = chart.layout;
  Plotly.downloadImage(chart, { format, filename, width, height, scale: format === "png" ? 3 : 1 });
});
