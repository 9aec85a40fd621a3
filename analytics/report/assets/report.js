// The toolbar would cover the legend, so its two useful buttons stand in the caption.
const options = { responsive: true, displayModeBar: false };
const pickers = [...document.querySelectorAll("select")];
// A finger that drags must scroll the page, so Plotly does not hear of it. A tap still shows the values.
addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });

async function draw(chart) {
  const { data, layout } = JSON.parse(chart.source);
  const reset = chart.parentElement.querySelector(".reset");
  reset.hidden = true;
  await Plotly.newPlot(chart, data, layout, options);
  chart.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.includes(".range"))) reset.hidden = false;
  });
  chart.classList.add("drawn");
}

// Draws only the charts that are shown, one at a time, so that a long page opens at once.
async function drawShown() {
  for (const chart of document.querySelectorAll(".chart")) {
    const source = chart.querySelector("script");
    if (source && chart.offsetParent) {
      chart.source = source.textContent;
      source.remove();
      await draw(chart);
      await new Promise((resume) => setTimeout(resume));
    }
  }
}

function showPanel(panel) {
  const section = panel.closest("section");
  section.querySelector("select").value = panel.id;
  if (!panel.hidden) return;
  for (const other of section.querySelectorAll(".panel")) other.hidden = other !== panel;
  for (const chart of panel.querySelectorAll(".drawn")) Plotly.Plots.resize(chart);
  drawShown();
}

// Each entry of the browser's history keeps its panels, so Back and a reload bring them back with their pickers.
function remember() {
  history.replaceState(pickers.map((picker) => picker.value), "");
}

function follow(hash) {
  const target = document.getElementById(decodeURIComponent(hash.slice(1)));
  const panel = target?.closest(".panel");
  if (panel) showPanel(panel);
  remember();
  document.querySelector(".reached")?.classList.remove("reached");
  target?.classList.add("reached");
  target?.scrollIntoView({ block: target.matches("tr") ? "center" : "start" });
}

function restore() {
  if (!history.state) return follow(location.hash);
  for (const id of history.state) {
    const panel = document.getElementById(id);
    if (panel) showPanel(panel);
  }
}

for (const picker of pickers) {
  picker.addEventListener("change", () => {
    showPanel(document.getElementById(picker.value));
    remember();
  });
}
addEventListener("click", (event) => {
  const control = event.target.closest('a[href^="#"], button');
  if (!control || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (control.hash) {
    event.preventDefault();
    if (control.hash !== location.hash) history.pushState(null, "", control.hash);
    return follow(control.hash);
  }
  const chart = control.closest("figure").querySelector(".chart");
  if (control.matches(".reset")) draw(chart);
  else Plotly.downloadImage(chart, { filename: control.dataset.name, width: chart.clientWidth, height: chart.clientHeight, scale: 2 });
});
addEventListener("popstate", restore);
restore();
drawShown();
