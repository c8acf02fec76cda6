// A figure is drawn from what is chosen and from its width, and again whenever either changes.
const figures = [];
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1a1a1a" };
const AXIS = { automargin: true, zeroline: false, gridcolor: "#ebebe8", linecolor: "#888" };
// Plotly takes every swipe for a drag unless it has no mode of dragging at all.
const DRAG = navigator.maxTouchPoints ? false : "zoom";
const KEYS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };
const PAUSE = 250; // milliseconds without a change, after which what is off the screen is drawn
let waiting;

// `chosen` gives what the figure depends on, and `draw` takes those and its width. That gives null for no figure, or
// Plotly's traces and layout, a title, and for a figure of samples `at`, which gives each one's place.
function figure(parent, chosen, draw, isBare = false) {
  const plot = make("div", { className: "plot", role: "img" });
  const header = make("header", { hidden: isBare }, make("span"), make("button", { type: "button" }, "Save as SVG"));
  const own = { plot, chosen, draw, header, panel: make("div", { className: "panel" }, header, plot), inputs: [] };
  header.lastChild.addEventListener("click", () => save(own));
  plot.addEventListener("keydown", (event) => step(own, event));
  plot.addEventListener("blur", () => point(null));
  plot.addEventListener("pointerleave", () => point(null));
  parent.append(own.panel);
  figures.push(own);
  new ResizeObserver(redraw).observe(own.panel);
  return own;
}

// A file stands alone, so it gets the titles that the page has around it, and is named after them.
async function save({ plot, drawn, panel, width }) {
  const heading = panel.closest("figure").querySelector("h3")?.textContent;
  const title = [...new Set([heading, drawn.title, drawn.about].filter(Boolean))].join(": ");
  const above = heightOf([title], 0.8 * width) + 20;
  const layout = { ...plot.layout, height: plot.layout.height + above, margin: { ...plot.layout.margin, t: above } };
  layout.title = { text: label(title, 0.8 * width), font: { size: 13 }, x: 0.01, xref: "container", y: 1, yref: "container", yanchor: "top", pad: { t: 16 } };
  const address = await Plotly.toImage({ data: plot.data, layout }, { format: "svg", width, height: layout.height });
  const name = title.replace(/[^\p{L}\p{N}]+/gu, "_").replace(/^_|_$/g, "").slice(-150);
  download(`${name}.svg`, decodeURIComponent(address.slice(address.indexOf(",") + 1)), "image/svg+xml");
}

// The arrow keys go through the dots from left to right, and Enter keeps one.
function step({ drawn, plot }, event) {
  if (event.key === "Enter" && pointed !== null) keep(pointed);
  if (!(event.key in KEYS) || !drawn.at) return;
  event.preventDefault();
  const order = tested.filter(drawn.at).sort((a, b) => drawn.at(a)[0] - drawn.at(b)[0]);
  const place = order.indexOf(litSample());
  point(order.at(place < 0 ? 0 : (place + KEYS[event.key]) % order.length), plot);
}

function needsWork(own) {
  return own.panel.clientWidth > 0 && [own.panel.clientWidth, ...own.chosen()].some((input, place) => input !== own.inputs[place]);
}

// The rings are put beside Plotly's dots, since it would draw thousands of dots again to move one.
function light({ plot, drawn }) {
  for (const ring of plot.querySelectorAll(".ring")) ring.remove();
  const sample = litSample();
  if (sample === null || !drawn?.at) return;
  const others = new Set(othersOfSubject(sample));
  for (const { uid, customdata = [] } of drawn.traces) {
    const marks = plot.querySelectorAll(`.scatterlayer .trace${uid} .point`);
    for (const [place, own] of customdata.entries()) {
      if (!marks[place] || !(own === sample || others.has(own))) continue;
      const ring = document.createElementNS(marks[place].namespaceURI, "circle");
      ring.setAttribute("transform", marks[place].getAttribute("transform"));
      ring.setAttribute("class", own === sample ? "ring own" : "ring");
      ring.setAttribute("r", own === sample ? 10 : 6);
      marks[place].closest(".scatterlayer").append(ring);
    }
  }
  const topmost = plot.querySelector(".ring.own");
  topmost?.parentNode.append(topmost);
}

function work(own) {
  own.inputs = [own.panel.clientWidth, ...own.chosen()];
  own.width = own.inputs[0];
  const drawn = (own.drawn = own.draw(...own.inputs));
  own.plot.hidden = own.header.lastChild.hidden = !drawn?.traces;
  own.header.firstChild.textContent = drawn?.title ?? "";
  if (own.plot.hidden) return;
  for (const [place, trace] of drawn.traces.entries()) trace.uid = `n${place}`;
  if (drawn.at) own.plot.tabIndex = 0;
  own.plot.ariaLabel = `${drawn.title}${drawn.at ? ". The arrow keys go through its samples, and Enter keeps one." : ""}`;
  const layout = { width: own.width, font: FONT, margin: { l: 8, r: 22, t: 8, b: 8 }, hovermode: "closest", dragmode: DRAG, showlegend: false, ...drawn.layout };
  for (const axis of ["xaxis", "yaxis"]) layout[axis] = { ...AXIS, ...layout[axis] };
  const isNew = !own.plot.on;
  Plotly.react(own.plot, drawn.traces, layout, { displayModeBar: false, showTips: false });
  if (isNew) listen(own);
  light(own);
}

function listen(own) {
  own.plot.on("plotly_hover", ({ points }) => own.drawn.at && point(points[0].customdata, own.plot));
  own.plot.on("plotly_relayout", () => light(own));
  own.plot.on("plotly_unhover", () => point(null));
  own.plot.on("plotly_click", ({ points }) => {
    pointedPlot = own.plot;
    (own.drawn.at ? keep : own.drawn.onClick)?.(points[0].customdata);
  });
}

function isOnScreen({ panel }) {
  const { top, bottom } = panel.getBoundingClientRect();
  return bottom >= 0 && top <= innerHeight;
}

// One figure at a time, so that the page answers in between.
function redraw() {
  const next = (mayBeOffScreen) => {
    const due = figures.filter(needsWork);
    const own = due.find(isOnScreen) ?? (mayBeOffScreen ? due[0] : null);
    document.body.ariaBusy = String(due.length > 0);
    if (due.length) waiting = setTimeout(next, own ? 0 : PAUSE, !own || mayBeOffScreen);
    if (own) work(own);
  };
  clearTimeout(waiting);
  waiting = setTimeout(next, 0, false);
}

function drawAllNow() {
  figures.filter(needsWork).forEach(work);
}

// Plotly's legend below the figure, and the height that it takes.
function legendBelow(names, width) {
  const room = width - 60;
  const longest = Math.max(...names.flatMap((name) => wrapped(name, room)).map((line) => line.length));
  const columns = Math.max(1, Math.floor((width - 10) / (longest * CHARACTER + 45)));
  const height = Math.ceil(names.length / columns) * (heightOf(names, room) + 5) + 12;
  const place = { orientation: "h", xref: "container", x: 0, yref: "container", y: 0, yanchor: "bottom" };
  return { room, height, legend: { ...place, maxheight: 4000, traceorder: "normal", itemclick: false, itemdoubleclick: false } };
}

// An axis with a row for each name, from the top down, and the height that those take.
function rowsAxis(names, width, least) {
  const room = Math.min(0.42 * width, 260);
  const ticktext = names.map((name) => label(name, room));
  const yaxis = { tickvals: [...names.keys()], ticktext, range: [names.length - 0.5, -0.5], showgrid: false, fixedrange: true, ticklabelstandoff: 4 };
  return { yaxis, height: Math.max(names.length * Math.max(least, heightOf(names, room) + 6), 64) + 80 };
}
