// Draws only the charts that are shown, one at a time, so that a long page opens at once.
const options = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "resetScale2d", "toImage"]],
};

async function drawShown() {
  for (const chart of document.querySelectorAll(".chart")) {
    const source = chart.querySelector("script");
    if (source && chart.offsetParent) {
      const { data, layout } = JSON.parse(source.textContent);
      source.remove();
      await Plotly.newPlot(chart, data, layout, options);
      chart.classList.add("drawn");
      await new Promise((resume) => setTimeout(resume));
    }
  }
}

function showPanel(panel) {
  const section = panel.closest("section");
  for (const other of section.querySelectorAll(".panel")) other.hidden = other !== panel;
  section.querySelector("select").value = panel.id;
  for (const chart of panel.querySelectorAll(".drawn")) Plotly.Plots.resize(chart);
  drawShown();
}

function followLink() {
  const target = document.getElementById(location.hash.slice(1));
  if (target?.classList.contains("panel")) {
    showPanel(target);
    target.closest("section").scrollIntoView();
  }
}

for (const picker of document.querySelectorAll("select")) {
  picker.addEventListener("change", () => showPanel(document.getElementById(picker.value)));
}
addEventListener("hashchange", followLink);
followLink();
drawShown();
