// What all scripts share. They are joined into one module, in the order that page.py gives.

const DATA = JSON.parse(document.getElementById("data").textContent);
const REPLAYS = JSON.parse(document.getElementById("replays").textContent);
const PALETTE = DATA.palette;
const RUNS = DATA.runs.map((run, place) => ({ ...run, ...REPLAYS.runs[place] }));
const has = (run, technology) => run.technologies.includes(technology);

/** The inverse of packing.py's `pack`. */
async function unpack(packed) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}

/** A table that came as a list for each column, as an object for each row. */
function rowsOf(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, place) => {
    const row = {};
    for (const name of names) row[name] = columns[name][place];
    return row;
  });
}

/** Strings among the children become text nodes, so an id is never read as markup. */
function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function table(heads, rows) {
  const row = (tag, cells) => element("tr", ...cells.map((cell) => element(tag, cell)));
  const body = element("tbody", ...rows.map((cells) => row("td", cells)));
  return element("table", element("thead", row("th", heads)), body);
}

function fillSelect(select, labels) {
  select.replaceChildren(...labels.map((label, place) => new Option(label, place)));
  select.hidden = labels.length < 2;
}

const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

const tooltip = {
  node: document.getElementById("tooltip"),
  show(event, ...children) {
    const node = this.node;
    node.replaceChildren(...children);
    node.hidden = false;
    node.style.left = node.style.top = "0";
    const beside = (at, size, limit) => Math.max(at + 14 + size < limit ? at + 14 : at - 14 - size, 0);
    const [width, height] = [node.offsetWidth, node.offsetHeight];
    node.style.left = `${beside(event.clientX, width, innerWidth)}px`;
    node.style.top = `${beside(event.clientY, height, innerHeight)}px`;
  },
  hide() {
    this.node.hidden = true;
  },
};
