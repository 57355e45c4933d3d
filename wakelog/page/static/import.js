// The Import view: uploads files, turns the proposed map into menus, and the menus back into a map. It draws by charts.js.

const byId = (id) => document.getElementById(id);
const ROLES = {
  time: {
    from: "date, or date and time", time: "time of day", year: "year", month: "month", minute: "minute", second: "second",
    until: "end of the record", hours: "length in hours", seconds: "length in seconds",
    utc_offset: "hours ahead of UTC", zone_description: "hours behind UTC",
  },
  voyage: { event: "event", port: "port of the report", from_port: "last port", to_port: "next port", number: "voyage number" },
};
const isVolume = (unit) => /^(l|lt|ltr|lit(re|er)s?|m3|m³|cbm|usgal)(\/|$)/i.test(unit);

let upload, proposal, layouts, table, checked;
let checking = false, changed = false;

// A file's text only ever becomes text nodes and properties.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const options = (choices) => Object.entries(choices).map(([value, text]) => element("option", { value }, text));
const same = (names) => Object.fromEntries(names.map((name) => [name, name]));

// A menu or a field that keeps holder[key] up to date.
function control(made, label, holder, key, then = () => {}) {
  const property = made.type === "checkbox" ? "checked" : "value";
  made[property] = holder[key] ?? "";
  made.ariaLabel = label;
  made.addEventListener("change", () => {
    if (!made[property]) delete holder[key];
    else holder[key] = made.type === "number" ? Number(made.value) : made[property];
    then();
    check();
  });
  return made;
}

const menu = (label, choices, ...rest) => control(element("select", {}, ...options(choices)), label, ...rest);
const field = (label, properties, ...rest) => control(element("input", properties), label, ...rest);
const labelled = (made) => element("label", {}, made.ariaLabel, made);

async function post(path, body) {
  const response = await fetch(path, { method: "POST", body });
  const answer = await response.json().catch(() => ({ error: `The page answered ${response.status}.` }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

// One line for each use of a column: a position in one cell has two.
function linesOf({ columns, map, doubtful }) {
  const plain = (name) => name.toLowerCase().replace(/\s/g, "");
  const uses = [];
  for (const [section, roles] of Object.entries(ROLES)) {
    for (const role in roles) if (map[section]?.[role]) uses.push({ header: map[section][role], is: `${section}:${role}`, keys: {} });
  }
  for (const [name, { from, sum, question, ...keys }] of [...Object.entries(map.columns), ...Object.entries(doubtful)]) {
    const [is, part] = name.split(".");
    for (const key in keys) if (keys[key] === "?") delete keys[key];
    for (const header of sum ?? [from]) uses.push({ header, part, question, is: question ? undefined : is, keys: { ...keys } });
    for (const header of [keys.minutes, keys.side]) if (header) uses.push({ header, with: from });
  }
  return columns.flatMap(({ name, cells }) => {
    const own = uses.filter((use) => plain(use.header) === plain(name));
    return (own.length ? own : [{ header: name, keys: {} }]).map((use) => ({ ...use, cells }));
  });
}

function lineRow(line) {
  const cells = [line.header, line.cells.join(" | ")].map((text) => element("td", { className: "wraps" }, text));
  if (line.with) return element("tr", {}, ...cells, element("td", { colSpan: 2 }, `belongs to ${line.with}`));
  const group = (label, choices) => element("optgroup", { label }, ...options(choices));
  const roles = (section) => Object.fromEntries(Object.entries(ROLES[section]).map(([role, text]) => [`${section}:${role}`, text]));
  const channels = Object.fromEntries(Object.entries(proposal.channels).map(([name, { meaning }]) => [name, `${name}: ${meaning}`]));
  const details = element("div", { className: "beside" });
  const showDetails = () => details.replaceChildren(...detailsOf(line, showDetails));
  const choices = element("select", {}, ...options({ "": "left out" }), group("Time", roles("time")), group("Voyage", roles("voyage")), group("Channels", channels));
  const what = control(choices, `${line.header} is`, line, "is", () => {
    const channel = proposal.channels[line.is];
    if (!line.question) [line.keys, line.part] = [{ unit: line.keys.unit }, undefined];
    if (!channel?.units.includes(line.keys.unit)) delete line.keys.unit;
    line.needsUnit = channel?.units.length > 1; // a unit is never assumed for the user
    showDetails();
  });
  showDetails();
  const question = line.question ? [element("p", { className: "refusal" }, line.question)] : [];
  return element("tr", {}, ...cells, element("td", { className: "wraps" }, what, ...question), element("td", {}, details));
}

function detailsOf(line, again) {
  const channel = proposal.channels[line.is], { keys, header } = line;
  if (!channel) return [];
  const units = { "": line.needsUnit ? "choose" : channel.unit, ...same([...channel.units, keys.unit].filter(Boolean)) };
  const found = channel.units.length > 1 ? [menu(`Unit of ${header}`, units, keys, "unit", again)] : [];
  if (channel.adds) found.push(field(`Part for ${header}`, { placeholder: "part, if any" }, line, "part"));
  if (channel.amount || /wh$/i.test(keys.unit)) found.push(element("label", {}, field(`${header} is a totaliser`, { type: "checkbox" }, keys, "counter"), "totaliser"));
  if (isVolume(keys.unit) && !keys.density) {
    found.push(field(`Density of ${header}`, { type: "number", step: "any", placeholder: "kg/m³ at 15 °C" }, keys, "density_15_kg_m3"));
    if (typeof keys.temperature !== "string") found.push(field(`Temperature of ${header}`, { type: "number", step: "any", placeholder: "°C at the meter" }, keys, "temperature"));
  }
  return found;
}

function layoutCard({ name, time, lines }) {
  const heads = ["Column", "First records", "Is", "Unit"].map((text) => element("th", {}, text));
  const settings = [
    field("Time zone: UTC, +02:00, Europe/Rome or ship", { placeholder: "UTC" }, time, "zone"),
    menu("A record's stamp is its", { "": "start", end: "end" }, time, "marks"),
    menu("Dates begin with", { "": "what they show", dmy: "the day", mdy: "the month", ymd: "the year" }, time, "order"),
    menu("Decimal mark", { "": "what the numbers show", ".": "point", ",": "comma" }, table, "decimal"),
  ];
  const rows = element("table", {}, element("thead", {}, element("tr", {}, ...heads)), element("tbody", {}, ...lines.map(lineRow)));
  return element("section", { className: "card mapping" }, element("h2", { className: "wraps" }, name),
    element("div", { className: "fields" }, ...settings.map(labelled)), element("div", { className: "scroll" }, rows));
}

function showProposal() {
  table = proposal.table;
  layouts = proposal.layouts.map((layout) => {
    const settings = Object.entries(layout.map.time).filter(([key, value]) => !(key in ROLES.time) && value !== "start");
    return { name: layout.name, match: layout.map.match, time: Object.fromEntries(settings), lines: linesOf(layout) };
  });
  const cards = layouts.map(layoutCard);
  if (proposal.ships) {
    const ships = menu("This ship's records are those of", { "": "choose", ...same(proposal.ships.names) }, (table.where ??= {}), proposal.ships.column);
    cards.unshift(element("section", { className: "card" }, labelled(ships)));
  }
  byId("proposal").replaceChildren(...cards);
  byId("proposal").hidden = false;
}

function sectionsOf({ match, time, lines }) {
  const sections = { match, time: { ...time }, voyage: {}, columns: {} };
  for (const { header, is, part, keys, needsUnit } of lines.filter((line) => line.is)) {
    const [section, role] = is.split(":"), name = part ? `${is}.${part}` : is, other = sections.columns[name];
    if (role && sections[section][role]) throw new Error(`Two columns are the ${ROLES[section][role]}. Leave one out.`);
    if (needsUnit && !keys.unit) throw new Error(`Choose the unit of ${header}.`);
    if (role) sections[section][role] = header;
    else if (!other) sections.columns[name] = { from: header, ...keys };
    else if (proposal.channels[is].adds && other.unit === keys.unit && other.counter === keys.counter) {
      sections.columns[name] = { ...other, from: undefined, sum: [...(other.sum ?? [other.from]), header] };
    } else throw new Error(`Two columns are ${name}, and cannot be added up. Leave one out, or give each a part.`);
  }
  return sections;
}

function currentMap() {
  const layout = layouts.map(sectionsOf).filter(({ columns }) => Object.keys(columns).length);
  if (!layout.length) throw new Error("Say what at least one column is.");
  return JSON.stringify({ table, layout });
}

CHARTS.imported = ({ time_utc, series }, name) => {
  const trace = { ...line(name, time_utc.map(utc), series[name].values, "accent"), mode: time_utc.length < 60 ? "lines+markers" : "lines" };
  return [[trace], { yaxis: { title: { text: asText(series[name].unit) } } }];
};

function plot() {
  byId("plot").hidden = !checked?.totals?.length;
  if (byId("plot").hidden) return;
  Object.assign(byId("plot").dataset, { chart: "imported", key: byId("plotted").value });
  draw(byId("plot"), checked);
}

function showOutcome(found) {
  checked = found;
  byId("progress").textContent = "";
  byId("check").hidden = false;
  byId("refusal").textContent = found.refusal ?? "";
  byId("trust").hidden = !/trust = "/.test(found.refusal);
  byId("outcome").hidden = Boolean(found.refusal);
  byId("store").disabled = false;
  if (found.refusal) return;
  byId("map").hidden = Boolean(found.weather_hours);
  byId("counts").textContent = found.weather_hours
    ? `${found.weather_hours} hours of weather along the track would be kept beside the log.`
    : `${found.added} rows would be added, and ${found.filled} rows of the log would gain columns.`;
  byId("totals").replaceChildren(...found.totals.map(({ channel, figure }) => element("tr", {}, element("td", {}, channel), element("td", {}, figure))));
  byId("notes").replaceChildren(...found.notes.map((note) => element("li", {}, note)));
  byId("map").href = URL.createObjectURL(new Blob([found.map]));
  const plotted = byId("plotted"), before = plotted.value;
  plotted.replaceChildren(...options(same(Object.keys(found.series))));
  plotted.value = [before, "me_fuel_kg", "sog_kn", plotted.value].find((name) => name in found.series) ?? "";
  plot();
}

// Only the map that was last checked, and whose outcome is shown, can be imported.
async function check() {
  byId("store").disabled = changed = true;
  if (checking) return;
  checking = true;
  let found;
  while (changed) {
    changed = false;
    byId("progress").textContent = "Checking…";
    try {
      const sent = currentMap();
      found = { ...(await post(`${upload}/preview`, sent)), sent };
    } catch (error) {
      found = { refusal: error.message };
    }
  }
  checking = false;
  showOutcome(found);
}

async function read(form) {
  byId("proposal").hidden = byId("check").hidden = true;
  const files = [...form.elements.files.files], mostBytes = Number(form.dataset.mostBytes);
  if (files.reduce((bytes, file) => bytes + file.size, 0) > mostBytes) throw new Error(`The page takes ${mostBytes >> 20} MiB at a time. Zip the files.`);
  const { key } = await post("/api/upload", new URLSearchParams({ passphrase: form.elements.passphrase?.value ?? "" }));
  upload = `/api/upload/${key}`;
  for (const file of files) {
    byId("progress").textContent = `Sending ${file.name}…`;
    await post(`${upload}/file?${new URLSearchParams({ name: file.name })}`, file);
  }
  byId("progress").textContent = "Reading…";
  const found = await post(`${upload}/preview`);
  if (found.weather_hours) return showOutcome(found); // GRIB and NetCDF need no map
  proposal = found.proposal;
  showProposal();
  try {
    showOutcome({ ...found, sent: currentMap() });
  } catch (error) {
    showOutcome({ refusal: error.message });
  }
}

async function store() {
  byId("store").disabled = true;
  byId("progress").textContent = "Importing…";
  const { said } = await post(`${upload}/import`, checked.sent);
  const page = new DOMParser().parseFromString(await (await fetch("/import")).text(), "text/html");
  byId("imported").replaceWith(page.getElementById("imported"));
  byId("proposal").hidden = byId("check").hidden = true;
  byId("progress").textContent = said;
}

const tell = (error) => (byId("progress").textContent = error.message);
const form = byId("upload");
form.addEventListener("submit", (event) => {
  event.preventDefault();
  read(form).catch(tell);
});
form.elements.files.addEventListener("change", () => form.requestSubmit());
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  form.elements.files.files = event.dataTransfer.files;
  form.requestSubmit();
});
byId("trust").addEventListener("click", () => {
  table.trust = [...(table.trust ?? []), checked.refusal.match(/.*trust = "([\w.]+)"/s)[1]];
  check();
});
byId("store").addEventListener("click", () => store().catch((error) => showOutcome({ refusal: error.message })));
byId("plotted").addEventListener("change", plot);
addEventListener("palette", plot);
