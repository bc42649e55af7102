const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };

// A point's `customdata` is its whole portfolio in words, which is too long for a hover label.
function showPicked(place, click) {
  const words = click.points[0].customdata;
  if (words) place.parentElement.querySelector(".picked").textContent = words;
}

const drawings = [...document.querySelectorAll(".plot")].map(async (place, at) => {
  await Plotly.newPlot(place, plots[at].data, plots[at].layout, config);
  place.on("plotly_click", (click) => showPicked(place, click));
});
Promise.all(drawings).then(() => document.body.classList.add("drawn"));
