const CONFIG = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["toImage", "select2d", "lasso2d"] };

function draw(chart) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  Plotly.react(chart, data, layout, CONFIG);
}

// A chart is drawn as it comes near, so that a long report opens at once.
const watcher = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    watcher.unobserve(target);
    draw(target);
  }
}, { rootMargin: "400px" });
const charts = document.querySelectorAll(".chart");
charts.forEach((chart) => watcher.observe(chart));
window.addEventListener("beforeprint", () => charts.forEach(draw));

document.getElementById("beta").addEventListener("input", ({ target: slider }) => {
  const shown = document.getElementById("at-beta");
  const next = document.querySelectorAll("#r-profile template")[Math.round(slider.value / slider.step)].content;
  const changing = ".sentence, .table, script";
  const sources = next.querySelectorAll(changing);
  shown.querySelectorAll(changing).forEach((part, index) => part.replaceWith(sources[index].cloneNode(true)));
  shown.querySelectorAll(".chart").forEach(draw);
  slider.nextElementSibling.value = slider.value;
});
