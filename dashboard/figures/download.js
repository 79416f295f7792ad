// A button with data-format saves the chart that shares its nearest container.
window.optarenaDownloads ??= document.addEventListener("click", (event) => {
  const button = event.target.closest?.("button[data-format]");
  let holder = button;
  while (holder && !holder.querySelector(".js-plotly-plot")) holder = holder.parentElement;
  if (!holder) return;
  const chart = holder.querySelector(".js-plotly-plot");
  const { format, filename } = button.dataset;
  const size = { width: chart.offsetWidth, height: chart.offsetHeight, scale: format === "png" ? 3 : 1 };
  window.Plotly.downloadImage(chart, { format, filename, ...size });
}) ?? true;
