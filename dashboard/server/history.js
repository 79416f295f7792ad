// Gives each action of the visitor at most one entry in the browser's history, so that Back undoes it in one press.
// Streamlit adds one for every change of the address, also where a page only fills in the study that it shows.
{
  const push = history.pushState.bind(history);
  let hasActed = false;
  for (const kind of ["pointerdown", "click", "keydown", "input"]) addEventListener(kind, () => (hasActed = true), true);
  addEventListener("popstate", () => (hasActed = false));
  history.pushState = (...entry) => {
    if (hasActed) push(...entry);
    else history.replaceState(...entry);
    hasActed = false;
  };
}
