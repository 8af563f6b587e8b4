// Names reach the page only as text nodes, never as markup.
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name.replaceAll("_", "-"), value);
  }
  for (const child of children.flat(2)) if (child) element.append(child);
  return element;
}
const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const [INK, GRID, ALERT] = ["#1c2733", "#e9edf1", "#a84300"];
const sum = (values) => values.reduce((total, value) => total + value, 0);
const most = (values) => values.reduce((top, value) => Math.max(top, value), 0);
const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
const percent = (share) => `${Math.round(100 * share)}%`;
const clock = (time) => new Date(1000 * time).toLocaleTimeString("en-GB");
const empty = (text) => html("p", { class: "empty" }, text);

function short(name) {
  const letters = [...name];
  return letters.length <= 14 ? name : [...letters.slice(0, 6), "…", ...letters.slice(-7)].join("");
}

// Runs of intervals with no gap, so that a time without samples stays blank.
function stretches(intervals, step) {
  const runs = [];
  intervals.forEach((interval, i) => {
    if (i === 0 || interval.start - intervals[i - 1].start > step) runs.push([]);
    runs.at(-1).push(interval);
  });
  return runs;
}

// `layers` are stacked: each has a `value` for an interval, a colour and perhaps a label.
function chart(title, { intervals, step_s: step }, layers, changes, peak, format) {
  if (intervals.length === 0) return empty("No samples yet.");
  const [left, right, top, bottom] = [46, 505, 8, 170];
  const [first, last] = [intervals[0].start, intervals.at(-1).start + step];
  const decade = 10 ** Math.floor(Math.log10((peak || 1) / 4));
  const tick = decade * [1, 2, 2.5, 5, 10].find((size) => 4 * size * decade >= (peak || 1));
  const x = (time) => left + ((right - left) * (time - first)) / (last - first);
  const y = (value) => bottom - ((bottom - top) * value) / (4 * tick);
  const upTo = (interval, count) => sum(layers.slice(0, count).map((l) => l.value(interval)));
  const edge = (run, count) =>
    run.flatMap((at) => [at.start, at.start + step].map((t) => `${x(t)},${y(upTo(at, count))}`));
  const text = (x, y, anchor, words) =>
    svg("text", { x, y, class: "axis", text_anchor: anchor }, words);

  const grid = [0, 1, 2, 3, 4].map((i) => [
    svg("line", { x1: left, x2: right, y1: y(i * tick), y2: y(i * tick), stroke: GRID }),
    text(left - 6, y(i * tick) + 4, "end", format(i * tick)),
  ]);
  const times = ["start", "middle", "end"].map((anchor, i) => {
    const time = first + ((last - first) * i) / 2;
    return text(x(time), bottom + 17, anchor, clock(time));
  });
  const areas = layers.map((layer, i) =>
    stretches(intervals, step).map((run) => {
      const points = [...edge(run, i + 1), ...edge(run, i).reverse()].join(" ");
      const look = { points, fill: layer.colour, stroke: "#fff", stroke_width: 0.6 };
      return svg("polygon", look, svg("title", {}, layer.name));
    }),
  );
  const labels = layers.map((layer, i) => {
    const [low, high] = [i, i + 1].map((count) => y(upTo(intervals.at(-1), count)));
    const fits = layer.label && low - high >= 9;
    return fits && text(right + 4, (low + high) / 2 + 4, "start", layer.label);
  });
  const marks = changes
    .filter(({ time }) => first <= time && time <= last)
    .map(({ time, number, kind }) => {
      const line = { x1: x(time), x2: x(time), y1: top, y2: bottom };
      const look = { ...line, stroke: INK, stroke_dasharray: "4 3" };
      return svg("line", look, svg("title", {}, `change ${number}: ${kind}`));
    });
  const frame = { viewBox: "0 0 540 192", role: "img", aria_label: title };
  return svg("svg", frame, grid, times, areas, labels, marks);
}

function map({ mesh, points, styles }, width) {
  if (points.length === 0) return empty("No routers yet.");
  const [wide, high] = [0, 1].map((axis) => most(points.map((point) => point[axis])) || 1e-9);
  const margin = 50;
  const unit = Math.max(80, Math.min((width - 2 * margin) / wide, 340 / high, 200));
  const [w, h] = [Math.max(width, wide * unit + 2 * margin), high * unit + margin];
  const place = ([x, y]) => [(w - wide * unit) / 2 + x * unit, h - margin / 2 - y * unit];
  const places = new Map(mesh.routers.map((router, i) => [router.name, place(points[i])]));
  const size = unit > 100 ? 1.25 : 1;
  const heaviest = most(mesh.links.map((link) => link.load_mbps ?? 0));
  const [lines, labels, taken, drawn] = [[], [], new Set(), new Map()];
  const cell = (point) => String(point.map((value) => Math.round(value / (16 * size))));
  for (const point of places.values()) taken.add(cell(point));

  for (const link of [...mesh.links].sort((a, b) => b.load_mbps - a.load_mbps)) {
    const [a, b, style] = [places.get(link.source), places.get(link.target), styles[link.freq_mhz]];
    // Further channels between the same two routers lie to either side of the first.
    const nth = drawn.get(`${a} ${b}`) ?? 0;
    drawn.set(`${a} ${b}`, nth + 1);
    const length = Math.hypot(b[0] - a[0], b[1] - a[1]) || 1;
    const aside = (4 * Math.ceil(nth / 2) * (-1) ** nth) / length;
    const along = (t) => [
      a[0] + t * (b[0] - a[0]) - aside * (b[1] - a[1]),
      a[1] + t * (b[1] - a[1]) + aside * (b[0] - a[0]),
    ];
    const loaded = link.load_mbps >= 0.02;
    const load = link.load_mbps === null ? "load unknown" : `${figure(link.load_mbps)} Mb/s`;
    const tip = () => svg("title", {}, `${link.source}–${link.target} on ${style.name}: ${load}`);
    const look = {
      points: `${along(0)} ${along(1)}`,
      stroke: style.colour,
      stroke_width: loaded ? size * (1.2 + 3 * (link.load_mbps / heaviest) ** 0.6) : 1,
      stroke_dasharray: style.dashes.join(" "),
      opacity: loaded ? 1 : 0.3,
    };
    lines.push(svg("polyline", look, tip()));
    const tries = nth ? [0.3, 0.7] : [0.5, 0.35, 0.65];
    const at = loaded && tries.map(along).find((point) => !taken.has(cell(point)));
    if (!at) continue;
    taken.add(cell(at));
    const r = size * Math.max(8.5, 2.8 * style.label.length);
    const dot = svg("circle", { r, fill: style.colour, stroke: "#fff" });
    const label = svg("text", { fill: style.ink, font_size: 7.5 * size }, style.label);
    labels.push(svg("g", { transform: `translate(${at})` }, tip(), dot, label));
  }
  const routers = mesh.routers.map((router) => routerMark(router, places.get(router.name), size));
  const frame = { viewBox: `0 0 ${w} ${h}`, role: "img", aria_label: "The mesh" };
  return svg("svg", frame, lines.reverse(), labels, routers);
}

function routerMark(router, at, size) {
  const fault = trouble(router);
  const name = (fault ? "! " : "") + short(router.name);
  const [width, height] = [size * (5.8 * name.length + 10), size * 16];
  const box = {
    x: -width / 2, y: -height / 2, width, height, rx: router.gateway ? 0 : height / 2,
    fill: fault ? ALERT : "#fff", stroke: INK, stroke_width: router.gateway ? 2.5 : 0.8,
  };
  const about = [router.name, router.gateway && "gateway", fault].filter(Boolean).join(", ");
  const label = svg("text", { fill: fault ? "#fff" : INK, font_size: 9 * size }, name);
  const parts = [svg("title", {}, about), svg("rect", box), label];
  return svg("g", { transform: `translate(${at})` }, parts);
}

function trouble(router) {
  if (!router.reporting) return "silent";
  return router.radios.some((radio) => radio.off_plan) ? "off plan" : "";
}
