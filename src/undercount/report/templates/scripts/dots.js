// Figures with a dot for each sample. A group has its own shape and dash as well as its colour.
const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"];
const SHAPES = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "x", "star", "hourglass", "bowtie"];
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "longdashdot", "2px,6px", "12px,3px,2px,3px,2px,3px"];
const DAY = 86_400_000; // milliseconds, in which Plotly takes a date
const GOLDEN = 0.618034; // whose multiples spread evenly, for a jitter that does not change

function dots(members, at, look = {}) {
  const shown = members.filter(at);
  const [size, opacity] = tested.length <= 200 ? [8, 0.8] : tested.length <= 2000 ? [6, 0.65] : [4, 0.45];
  const places = shown.map(at);
  const marker = { size, opacity, color: COLOURS[0], ...look };
  return { x: places.map(([x]) => x), y: places.map(([, y]) => y), customdata: shown, mode: "markers", marker, hoverinfo: "none", showlegend: false };
}

function lookOf(group) {
  const symbol = `${SHAPES[group % SHAPES.length]}${group < SHAPES.length ? "" : "-open"}`;
  return { color: COLOURS[group % COLOURS.length], symbol };
}

// Lists of places, as one trace of separate lines.
function lines(paths, line) {
  const places = paths.flatMap((path) => [...path, [null, null]]);
  return { x: places.map(([x]) => x), y: places.map(([, y]) => y), mode: "lines", line, hoverinfo: "skip", showlegend: false };
}

function membersOf({ groups }) {
  return groups ? groups.levels.map((_, group) => tested.filter((sample) => groups.codes[sample] === group)) : [tested];
}

// The traces get a legend if they have names.
function withLegend({ traces, layout, ...rest }, width) {
  const named = traces.filter((trace) => trace.name !== undefined);
  if (!named.length) return { traces, layout, ...rest };
  const { room, height, legend } = legendBelow(named.map((trace) => trace.name), width);
  if (named.every(({ mode }) => mode !== "lines")) legend.itemsizing = "constant"; // which would thicken a line
  for (const trace of named) Object.assign(trace, { name: label(trace.name, room), showlegend: true });
  return { traces, layout: { ...layout, legend, showlegend: true, height: layout.height + height }, ...rest };
}

// Shares get a log scale, with a place for zero below the smallest.
function scaleOf(values, isShare, pixels) {
  if (!isShare) return { of: (value) => value, axis: { nticks: Math.max(5, Math.floor(pixels / 50)), tickangle: 0 } };
  const seen = tested.map((sample) => values[sample]).filter((value) => value > 0);
  const [least, most] = extent(seen.length ? seen : [0.01]).map(Math.log10);
  const [low, high] = [Math.floor(least), Math.ceil(most)];
  const stride = Math.ceil((high - low + 2) / Math.max(2, Math.floor(pixels / 55)));
  const zero = low - 0.5 * stride;
  const powers = [];
  for (let power = high; power >= zero + 0.9 * stride; power -= stride) powers.push(power);
  const ticktext = ["0", ...powers.map((power) => `${plainNumber(100 * 10 ** power)}%`)];
  const axis = { tickvals: [zero, ...powers], ticktext, tickangle: 0, range: [zero - 0.3, high + 0.3], title: { text: "Share of the reads" } };
  return { of: (value) => (value > 0 ? Math.log10(value) : zero), axis };
}

function valuesFigure(width, layout, title, values, isShare, height) {
  return { title, ...(layout.number ? along : byGroup)(width, layout, values, isShare, height) };
}

function byGroup(width, layout, values, isShare, height) {
  const { levels, codes } = layout.groups;
  const rows = rowsAxis(levels, width, Math.max(26, Math.min(70, (height - 60) / levels.length)));
  const scale = scaleOf(values, isShare, 0.55 * width);
  const at = (sample) => samples.tested[sample] && values[sample] !== null && [scale.of(values[sample]), codes[sample] + 0.6 * (((sample * GOLDEN) % 1) - 0.5)];
  const members = membersOf(layout);
  const means = members.map((own) => scale.of(mean(own.filter(at).map((sample) => values[sample]))));
  const bars = lines(means.map((x, group) => [[x, group - 0.4], [x, group + 0.4]]), { color: "#000", width: 2 });
  const traces = [...members.map((own, group) => dots(own, at, lookOf(group))), bars];
  return { traces, layout: { xaxis: scale.axis, ...rows }, at };
}

function along(width, layout, values, isShare, height) {
  const { number, groups, courses, hasFew } = layout;
  const scale = scaleOf(values, isShare, 1.4 * height);
  const placeOf = (own) => [mean(own.map((sample) => number.values[sample])) * (number.isDate ? DAY : 1), scale.of(mean(own.map((sample) => values[sample])))];
  const at = (sample) => number.values[sample] !== null && values[sample] !== null && placeOf([sample]);
  const path = (own, keys) => grouped(own.filter(at), (sample) => keys[sample]).map(placeOf).sort(([a], [b]) => a - b);
  const traces = [];
  if (hasFew) {
    for (const [place, own] of grouped(courses, ([first]) => samples.subjects[first]).entries()) {
      const paths = own.map((course) => path(course, number.values));
      traces.push({ ...lines(paths, { color: "#555", width: 1.3, dash: DASHES[place] }), name: samples.subjects[own[0][0]] });
    }
  } else if (courses) {
    traces.push(lines(courses.map((own) => path(own, number.values)), { color: "#0002", width: 1 }));
  }
  for (const [group, own] of membersOf(layout).entries()) traces.push({ ...dots(own, at, lookOf(group)), name: groups?.levels[group] });
  for (const [group, own] of hasFew ? [] : membersOf(layout).entries()) {
    const { color, symbol } = lookOf(group);
    const marker = { symbol, color, size: 10, line: { color: "#000", width: 1 } };
    traces.push({ ...lines([path(own, number.bins)], { color, width: 3, dash: DASHES[group % DASHES.length] }), mode: "lines+markers", marker });
  }
  const xaxis = { title: { text: label(number.name, width - 80) }, type: number.isDate ? "date" : "linear", nticks: Math.floor(width / 90) + 1, tickangle: 0 };
  return withLegend({ traces, layout: { xaxis, yaxis: scale.axis, height }, at }, width);
}

function mapFigure(width, layout, map, first, second, isJoined, height) {
  const at = (sample) => samples.tested[sample] && [map.axes[first][sample], map.axes[second]?.[sample] ?? 0];
  const traces = isJoined ? [lines(samples.visits.map((own) => own.map(at)), { color: "#0003", width: 1 })] : [];
  const { groups, number } = layout;
  if (groups) {
    traces.push(...membersOf(layout).map((own, group) => ({ ...dots(own, at, lookOf(group)), name: groups.levels[group] })));
  } else {
    const known = tested.filter((sample) => number.values[sample] !== null);
    traces.push(dots(tested.filter((sample) => number.values[sample] === null), at, { color: "#888", symbol: "x-open" }));
    traces.push(dots(known, at, colourScale(number, known.map((sample) => number.values[sample]), height)));
  }
  const axis = (place) => ({ title: { text: `Axis ${place + 1} (${map.explained[place] ?? "0%"})` }, nticks: 5, showgrid: false, showline: true });
  return withLegend({ title: map.title, traces, layout: { xaxis: axis(first), yaxis: axis(second), height }, at }, width);
}

// Viridis grows lighter throughout, so it reads in grey too.
function colourScale({ name, isDate }, color, height) {
  const ticks = isDate ? { tickvals: extent(color), ticktext: extent(color).map((days) => new Date(days * DAY).toISOString().slice(0, 10)) } : {};
  const colorbar = { title: { text: label(name, height - 80), side: "right" }, thickness: 10, outlinewidth: 0, ...ticks };
  return { color, colorscale: "Viridis", colorbar, opacity: 0.9, line: { color: "#0006", width: 0.5 } };
}
