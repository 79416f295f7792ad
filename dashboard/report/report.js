const charts = document.querySelectorAll(".chart");
charts.forEach((chart) => showFigure(chart, chart.parentElement.nextElementSibling.textContent));
window.addEventListener("beforeprint", () => charts.forEach(draw));

document.getElementById("beta").addEventListener("input", ({ target: slider }) => {
  slider.nextElementSibling.value = slider.value;
  followBeta();
});
