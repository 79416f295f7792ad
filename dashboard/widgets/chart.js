// The Streamlit component of chart.py. It follows figures/charts.js, in a module that is loaded once for all charts.
new MutationObserver((changes) => {
  if (changes.some(({ target }) => target.matches(SLIDER))) followBeta();
}).observe(document.body, { subtree: true, attributeFilter: ["value"] });

function plotlyFrom(address) {
  if (window.Plotly) return;
  // On Compare, the page itself has asked for it already.
  const script = document.querySelector(`script[src="${address}"]`) ?? Object.assign(document.createElement("script"), { src: address });
  if (!script.isConnected) document.head.append(script);
  return new Promise((loaded) => script.addEventListener("load", loaded));
}

// Asks the server for the contents of the empty tabs, one at a time, starting after the open one.
function drawTabsAhead(holder, ask) {
  let asked = 0;
  return inQuietMoments(() => {
    const isBusy = !document.querySelector("[data-test-script-state=notRunning]") || performance.now() - asked < QUIET;
    if (isBusy || !window.Plotly || nextChart()) return;
    const tabs = [...holder.querySelectorAll(TAB)];
    const open = tabs.findIndex(isShown);
    const next = [...tabs.slice(open + 1), ...tabs.slice(0, open)].find((tab) => !tab.querySelector(".stElementContainer"));
    if (!next) return;
    asked = performance.now();
    ask(tabs.indexOf(next));
  });
}

export default function ({ data, parentElement, setTriggerValue }) {
  if (data.tabs) return drawTabsAhead(parentElement.closest(data.tabs), (place) => setTriggerValue("tab", place));
  if (!data.figure) return;
  let chart = parentElement.querySelector(".chart");
  if (!chart) {
    const frame = parentElement.appendChild(document.createElement("div"));
    frame.style.cssText = "overflow: auto hidden";
    chart = frame.appendChild(Object.assign(document.createElement("div"), { className: "chart", role: "figure" }));
    chart.style.height = `${data.height}px`;
  }
  chart.ariaLabel = data.alt;
  chart.onpoint = data.clickable ? (point) => point && setTriggerValue("point", point) : null;
  Promise.resolve(plotlyFrom(data.plotly)).then(() => chart.isConnected && showFigure(chart, data.figure));
  return () => setTimeout(() => chart.isConnected || !figures.has(chart) || dropFigure(chart));
}
