// The panels of pairs: a graph and a heat map. A click on a pair calls `onPair` with the places of its two variables.
function graphPanel({ variables, x, y, links, colourings }, { colouring, width, onPair }) {
  const [nameOf, degree] = [(node) => variables[node][1].label, x.map(() => 0)];
  for (const node of links.flatMap(([a, b]) => [a, b])) degree[node] += 1;
  const traces = grouped(links, ([, , strength, isBold]) => `${strength > 0} ${isBold}`).map((own) => {
    const line = { color: own[0][2] > 0 ? HIGHER : LOWER, width: own[0][3] ? 1.8 : 0.5 };
    return { ...lines(own.map(([a, b]) => [[x[a], y[a]], [x[b], y[b]]]), line), opacity: 0.55 };
  });
  const middles = (of) => links.map(([a, b]) => (of[a] + of[b]) / 2);
  const hovertext = links.map(([a, b, strength]) => label(`${nameOf(a)} and ${nameOf(b)}: ${strength.toFixed(2)}`, 250));
  traces.push({ x: middles(x), y: middles(y), customdata: links.map(([a, b]) => [a, b]), mode: "markers", marker: { size: 7, opacity: 0 }, hovertext, hoverinfo: "text", showlegend: false });
  const [, names] = colourings.find(([title]) => title === colouring) ?? colourings[0];
  for (const [group, nodes] of grouped([...x.keys()], (node) => names[node]).sort((a, b) => b.length - a.length).entries()) {
    const color = names[nodes[0]] === REST ? "#e2e2e2" : PARTS[group % PARTS.length];
    const marker = { color, symbol: SHAPES[group % 5], opacity: 1, size: nodes.map((node) => 8 + 10 * Math.sqrt(degree[node] / extent(degree)[1])), line: { color: "#000", width: 0.6 } };
    const customdata = nodes.map((node) => links.find((link) => link.slice(0, 2).includes(node)).slice(0, 2));
    traces.push({ x: nodes.map((node) => x[node]), y: nodes.map((node) => y[node]), customdata, name: names[nodes[0]], mode: "markers", marker, hovertext: nodes.map((node) => label(nameOf(node), 250)), hoverinfo: "text" });
  }
  return withLegend({ traces, layout: { xaxis: { visible: false }, yaxis: { visible: false }, height: Math.min(width, 640) }, onClick: onPair }, width);
}

function heatMapPanel({ variables, values, is_marked }, { width, onPair }) {
  const names = variables.map(([, axis]) => axis.label);
  const [rows, columns] = [names.slice(0, values.length), names.slice(values.length)];
  const cells = values.flatMap((own, row) => own.map((_, column) => [row, column]));
  const traces = [
    { type: "heatmap", z: values, zmin: -1, zmax: 1, colorscale: "RdBu", hoverinfo: "skip", colorbar: { thickness: 10, outlinewidth: 0 } },
    {
      x: cells.map(([, column]) => column),
      y: cells.map(([row]) => row),
      customdata: cells.map(([row, column]) => [row, rows.length + column]),
      mode: "markers",
      marker: { size: 4, color: "#000", opacity: cells.map(([row, column]) => Number(is_marked[row][column])) },
      hovertext: cells.map(([row, column]) => label(`${rows[row]} and ${columns[column]}: ${values[row][column]?.toFixed(2) ?? "not kept"}`, 250)),
      hoverinfo: "text",
    },
  ];
  // Where the columns are too narrow for their names, pointing gives those.
  const named = 0.5 * width > LINE * columns.length ? columns : [];
  const xaxis = { tickvals: [...named.keys()], ticktext: named.map((name) => label(name)), tickangle: -90, range: [-0.5, columns.length - 0.5], showgrid: false, fixedrange: true };
  const { yaxis, height } = rowsAxis(rows, width, 16);
  return { traces, layout: { xaxis, yaxis, height: height + CHARACTER * extent([0, ...named.map((name) => name.length)])[1] }, onClick: onPair };
}

// Any pair of a panel's variables, in every sample.
function pairIn(parent, id, { variables, links, values }) {
  const controls = parent.appendChild(make("div", { className: "controls" }));
  const options = variables.map(([, axis], place) => [String(place), axis.label]).sort(([, a], [, b]) => a.localeCompare(b));
  const first = links?.[0] ?? [0, values.length];
  const chosen = ["Across", "Up"].map((title, end) => menu(controls, `${id}-${end}`, title, options, () => String(first[end])));
  const by = menu(controls, `${id}-by`, "Colour by", LAYOUTS, () => samples.usual);
  const made = new Map();
  const panelOf = () => {
    const pair = chosen.map((place) => variables[place()]);
    const title = pair.map(([, axis]) => axis.label).join(" and ");
    if (!made.has(title)) made.set(title, { kind: "Scatter", title, points: pair.map(([own]) => own), axes: pair.map(([, axis]) => axis), arrows: [] });
    return made.get(title);
  };
  panelIn(parent, panelOf, { by });
  keyIn(parent, () => "Click a link, or choose a pair. Each dot is a sample, as counted or measured, before any adjustment.");
  return (pair) => choose({ [`${id}-0`]: pair[0], [`${id}-1`]: pair[1] }).then(() => controls.scrollIntoView({ block: "nearest" }));
}
