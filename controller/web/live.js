const [REFRESH_MS, PATIENCE_MS, LARGE_MESH] = [2000, 20000, 40];
const byId = (id) => document.getElementById(id);
const shown = new Map();
let latest = null;

// Redraw only what changed, so that a selection or a tooltip survives a refresh.
function show(id, data, draw) {
  const key = JSON.stringify(data);
  if (shown.get(id) === key) return;
  shown.set(id, key);
  byId(id).replaceChildren(filled(document.createDocumentFragment(), {}, [draw()]));
}

function chip(style, more = "") {
  const colours = `background: ${style.colour}; color: ${style.ink}`;
  return html("span", { class: "chip", style: colours }, style.name + more);
}

function tiles({ mesh, changes }) {
  const radios = mesh.routers.flatMap((router) => router.radios);
  const planned = radios.filter((radio) => radio.planned_mhz).length;
  const off = radios.filter((radio) => radio.off_plan).length;
  const silent = mesh.routers.filter((router) => !router.reporting).length;
  const busiest = mesh.channels.filter((c) => c.busy !== null).sort((a, b) => b.busy - a.busy)[0];
  const loads = mesh.channels.map((channel) => channel.load_mbps).filter((load) => load !== null);
  const change = changes.at(-1);
  return [
    ["Routers reporting", `${mesh.routers.length - silent}`, `of ${mesh.routers.length}`, silent],
    planned
      ? ["Radios as planned", `${planned - off}`, `of ${planned}`, off]
      : ["Radios as planned", "–", "no plan in force"],
    ["Load, Mb/s", loads.length ? figure(sum(loads)) : "–", `on ${mesh.channels.length} channels`],
    busiest
      ? ["Busiest radio", percent(busiest.busy), `on ${busiest.freq_mhz} MHz`]
      : ["Busiest radio", "–", "unknown"],
    change
      ? ["Last change", change.state, `${change.kind} at ${clock(change.time)}`]
      : ["Last change", "–", "none yet"],
  ];
}

function tile([what, value, remark, warning]) {
  return html("div", {},
    html("dt", {}, what),
    html("dd", { class: warning ? "warning" : "" }, value),
    html("dd", { class: "remark" }, remark));
}

function timeline({ decisions, changes }) {
  // The service's own changes are told by its decisions already.
  const told = new Set(decisions.map((decision) => decision.reason));
  const untold = changes.filter(({ reason }) => !told.has(reason));
  const rows = untold.map(({ time, state, number, kind, reason }) => {
    return { time, action: state, reason: `change ${number}, ${kind}${reason && ": "}${reason}` };
  });
  return [...decisions, ...rows].sort((a, b) => a.time - b.time).reverse();
}

function decision({ time, action, reason }) {
  const when = new Date(1000 * time);
  const today = when.toDateString() === new Date().toDateString();
  const day = when.toLocaleDateString("en-GB", { day: "numeric", month: "short" });
  return html("tr", {},
    html("td", { class: "quiet whole" }, today ? clock(time) : `${day} ${clock(time)}`),
    html("td", {}, html("span", { class: `tag ${action}` }, action)),
    html("td", {}, reason));
}

function radioLine(radio, styles) {
  const remark = (text) => html("span", { class: "quiet" }, text);
  const proposed = radio.proposed_mhz && radio.proposed_mhz !== radio.real_mhz;
  return html("div", { class: "radio" },
    remark(radio.name),
    radio.real_mhz ? chip(styles[radio.real_mhz]) : remark("no channel"),
    radio.off_plan
      ? html("span", { class: "warning" }, `≠ planned ${styles[radio.planned_mhz].name}`)
      : radio.planned_mhz && remark("✓ planned"),
    proposed && remark(`proposed ${styles[radio.proposed_mhz].name}`),
    radio.pinned && remark("pinned"));
}

function showRouters({ mesh, styles }) {
  const wanted = byId("filter").value.toLowerCase();
  const routers = mesh.routers
    .filter((router) => router.name.toLowerCase().includes(wanted))
    .map((router) => ({ ...router, last_sample: router.reporting ? null : router.last_sample }))
    .sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }))
    .sort((a, b) => !trouble(a) - !trouble(b));
  show("routers", routers, () => routers.map((router) => {
    const since = router.last_sample ? ` since ${clock(router.last_sample)}` : "";
    const fault = trouble(router) + since;
    return html("div", { class: fault ? "router alert" : "router" },
      fault && html("span", { class: "tag alert" }, fault),
      html("b", {}, router.name),
      router.gateway && html("span", { class: "quiet" }, " gateway"),
      router.radios.map((radio) => radioLine(radio, styles)));
  }));
}

function showCharts({ load, styles, changes }) {
  const made = changes.filter((change) => change.state === "confirmed");
  const channels = Object.values(styles).map((style) => {
    return { ...style, value: (interval) => interval.load_mbps[style.freq_mhz] ?? 0 };
  });
  const peak = most(load.intervals.map((interval) => sum(Object.values(interval.load_mbps))));
  show("load", [load, made], () => chart("Load over time", load, channels, made, peak, figure));
  const known = { ...load, intervals: load.intervals.filter((interval) => interval.busy !== null) };
  const busy = [{ name: "busy time", colour: "#8fa3b5", value: (interval) => interval.busy }];
  show("busy", [load, made], () => chart("Busy time", known, busy, made, 1, percent));
}

function render(state) {
  const { mesh, styles } = state;
  const large = mesh.routers.length > LARGE_MESH;
  byId("title").textContent = mesh.simulated ? "Simulated mesh" : "Live mesh";
  byId("updated").textContent = `Updated at ${clock(mesh.time)}`;
  byId("middle").classList.toggle("large", large);
  const [heads, rows] = [tiles(state), timeline(state)];
  show("tiles", heads, () => heads.map(tile));
  showCharts(state);
  const mapped = [mesh.links, mesh.routers.map(trouble), state.points];
  show("map", mapped, () => map(state, large ? 1100 : 640));
  show("legend", mesh.channels, () => mesh.channels.map(({ freq_mhz: freq, load_mbps: load }) =>
    chip(styles[freq], load === null ? "" : ` · ${figure(load)} Mb/s`)));
  show("decisions", rows, () =>
    rows.length ? rows.map(decision) : html("tr", {}, html("td", {}, empty("None yet."))));
  showRouters(state);
}

async function refresh() {
  let problems = [];
  try {
    // Not a relative URL, which fails if the address bar holds the password.
    const url = new URL("page.json", location.origin + location.pathname);
    const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (!response.ok) throw new Error(`status ${response.status}`);
    latest = await response.json();
    problems = latest.mesh.problems;
  } catch (error) {
    problems = [`meshtune does not answer (${error.message}), so this page is out of date.`];
  }
  setTimeout(refresh, REFRESH_MS);
  byId("problems").textContent = problems.join(" ");
  byId("problems").hidden = problems.length === 0;
  if (latest) render(latest);
}

byId("filter").addEventListener("input", () => latest && showRouters(latest));
refresh();
