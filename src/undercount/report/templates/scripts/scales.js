// An axis of a figure: Plotly's settings for it, and `of`, which gives a value's place on it.
const DAY = 86_400_000; // milliseconds, in which Plotly takes a date
const RATIOS = [1.0001, 1.0003, 1.001, 1.003, 1.01, 1.02, 1.05, 1.1, 1.2, 1.5, 2, 4, 10, 100, 1000, 1e6];
const POINTS = [1e-5, 1e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1];

const SCALES = {
  linear: () => ({}),
  whole: () => ({ tickformat: ",d" }),
  percent: () => ({ tickformat: ".3~%" }),
  log: () => ({ type: "log", dtick: 1 }),
  date: (_, most) => ({ type: "date", nticks: Math.floor(most / 2) + 1, of: (days) => days * DAY }),
  points(values, most) {
    const tickvals = multiples(...extent(values), most, POINTS);
    return { tickvals, ticktext: tickvals.map((value) => plainNumber(100 * value + 0)) };
  },
  ratio(values, most) {
    const tickvals = multiples(...extent(values), most, RATIOS.map(Math.log));
    const times = (log) => Math.exp(Math.abs(log)).toLocaleString("en", { maximumSignificantDigits: 4 });
    return { tickvals, ticktext: tickvals.map((log) => (log < 0 ? `1/${times(log)}` : times(log))) };
  },
  // Logarithmic, with a place for zero below the smallest share.
  share(values, most, spelled = (power) => `${plainNumber(100 * 10 ** power)}%`) {
    const seen = values.filter((value) => value > 0);
    const [least, greatest] = extent(seen.length ? seen : [0.01]).map(Math.log10);
    const [low, high] = [Math.floor(least), Math.ceil(greatest)];
    const stride = Math.ceil((high - low + 2) / most);
    const zero = low - 0.5 * stride;
    const powers = [];
    for (let power = high; power >= zero + 0.9 * stride; power -= stride) powers.push(power);
    const ticktext = ["0", ...powers.map(spelled)];
    return { tickvals: [zero, ...powers], ticktext, range: [zero - 0.3, high + 0.3], of: (value) => (value > 0 ? Math.log10(value) : zero) };
  },
  // The same for cells or copies. If none is zero, the power of ten below them all takes its place.
  amount(values, most) {
    const own = SCALES.share(values, most, (power) => `1e${power}`);
    if (values.includes(0)) return own;
    const low = Math.floor(Math.log10(extent(values.filter((value) => value > 0))[0]));
    const tickvals = [low, ...own.tickvals.filter((power) => power > low)];
    return { ...own, tickvals, ticktext: tickvals.map((power) => `1e${power}`), range: [low - 0.1, own.range[1]] };
  },
};

// `which` is x or y, and `pixels` the axis's length. `shapes` has its dashed line, if it has one.
function scaleOf(which, { label: text, scale, mark = null }, values, pixels) {
  const most = Math.max(2, Math.floor(pixels / 55));
  const { of = (value) => value, ...own } = SCALES[scale](values, most);
  const other = which === "x" ? "y" : "x";
  const line = { [`${which}0`]: of(mark), [`${which}1`]: of(mark), [`${other}ref`]: "paper", [`${other}0`]: 0, [`${other}1`]: 1 };
  const shapes = mark === null ? [] : [{ type: "line", ...line, line: { width: 1, dash: "dash", color: "#000" } }];
  const title = text ? { title: { text: label(text, Math.max(pixels, 140)) } } : {};
  return { of, shapes, axis: { ...title, nticks: Math.max(most, 4), tickangle: 0, ...own } };
}

// The heights of values in a row that is one unit high, with room for its name, and the labels of its two ends.
function withinRow({ scale }, values) {
  const known = values.filter((value) => value !== null);
  const { of = (value) => value, tickvals, ticktext } = ["share", "amount"].includes(scale) ? SCALES[scale](known, 5) : {};
  const [least, most] = extent(known);
  const step = 10 ** Math.floor(Math.log10((most - least) / 2 || 1));
  const [bottom, top] = tickvals ?? [Math.floor(least / step) * step, (Math.floor(most / step) + 1) * step];
  const labels = ticktext?.slice(0, 2) ?? [bottom, top].map((end) => (scale === "percent" ? `${plainNumber(100 * end)}%` : plainNumber(end)));
  return { of: (value) => 0.08 + (0.7 * (of(value) - bottom)) / (top - bottom), heights: [0.08, 0.78], labels };
}

// The multiples of the least of these steps that gives no more than so many.
function multiples(low, high, most, steps) {
  const step = steps.find((size) => (high - low) / size < Math.max(most, 3)) ?? steps.at(-1);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, place) => (first + place) * step);
}
