// The report's explorer. `report/explorer.py` makes its data. A user's names only ever go in as text.
(async () => {
  const element = (id) => document.getElementById(`explorer-${id}`);
  const bytes = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
  const numbers = ([size, text]) => new (size === 4 ? Float32Array : Float64Array)(bytes(text).buffer);
  const plain = (text) => String(text).replace(/[&<>%]/g, (c) => `&#${c.charCodeAt(0)};`);
  const add = (parent, tag, properties = {}) => parent.appendChild(Object.assign(document.createElement(tag), properties));
  const shown = (value, text) => (Number.isFinite(value) ? text(value) : "undefined");

  const packed = new Response(bytes(element("library").textContent)).body;
  add(document.head, "script", { text: await new Response(packed.pipeThrough(new DecompressionStream("gzip"))).text() });

  const data = JSON.parse(element("data").textContent);
  const { axes, drawn, inputs } = data;
  const [mean, std, base, right] = [data.mean, data.std, data.base, data.right].map(numbers);
  const count = mean.length;
  const strides = axes.map((_, k) => axes.slice(k + 1).reduce((product, axis) => product * axis.size, 1));
  const place = axes.map((axis, k) => Math.floor(data.start / strides[k]) % axis.size);
  const point = (moves = {}) => place.reduce((sum, at, k) => sum + (moves[k] ?? at) * strides[k], 0);
  const indices = data.indices.map(({ title, values }) => ({ title, values: numbers(values) }));
  const row = (index, i) => index.values.subarray(i * count, (i + 1) * count);
  for (const axis of axes) {
    for (const c of axis.coordinates) c.at = c.values ? Array.from(numbers(c.values)) : c.words.map(plain);
  }
  const [across, up] = drawn.flatMap((k) => axes[k].coordinates);
  const steps = (k) => [...Array(axes[k].size).keys()];

  // What the picture can show. Along one coordinate, an index is drawn for all the inputs at once.
  const choices = indices.flatMap((index) => {
    const each = inputs.map((input, i) => ({ ...input, values: row(index, i) }));
    if (!up) return [{ title: `${index.title} indices`, share: true, fields: each }];
    return each.map((field) => ({ title: `${index.title} index of ${field.name}`, share: true, fields: [field] }));
  });
  for (const [title, values] of [["mean", mean], ["standard deviation", std]]) {
    choices.push({ title, fields: [{ name: title, colour: "#333", values }] });
  }
  for (const choice of choices) add(element("choice"), "option", { textContent: choice.title });

  const sliders = axes.map((axis, k) => {
    const label = add(element("sliders"), "label");
    const text = add(label, "span");
    const slider = add(label, "input", { type: "range", min: 0, max: axis.size - 1, value: place[k] });
    slider.addEventListener("input", () => move({ [k]: slider.valueAsNumber }));
    return { slider, text };
  });

  const options = { displayModeBar: false, responsive: true };
  const layout = (x, y, more) => ({
    margin: { t: 10, r: 25, b: 45, l: 55 },
    font: { family: "system-ui, sans-serif", size: 12 },
    xaxis: { ...x, title: { text: plain(x.name) }, automargin: true, zeroline: false },
    yaxis: { ...y, title: { text: plain(y.name) }, automargin: true, zeroline: false },
    dragmode: false,
    showlegend: false,
    ...more,
  });
  const side = (c, k) => ({ name: c.name, type: axes[k].labels ? "category" : "-" });

  function drawPicture() {
    const { title, share, fields } = choices[element("choice").selectedIndex];
    const [a, b = a] = drawn;
    const along = (values, moves) => steps(a).map((at) => values[point({ ...moves, [a]: at })]);
    if (!up) {
      const mode = axes[a].labels ? "markers" : "lines";
      const lines = fields.map((f) => ({ x: across.at, y: along(f.values), name: plain(f.name), mode, line: { color: f.colour } }));
      const x = across.at[place[a]];
      const shapes = [{ type: "line", x0: x, x1: x, y0: 0, y1: 1, yref: "paper", line: { dash: "dot", width: 1.5 } }];
      const y = { name: title, range: share ? [-0.02, 1.02] : undefined };
      return Plotly.react(element("picture"), lines, layout(side(across, a), y, { shapes, hovermode: "x" }), options);
    }
    // One scale for every place of the other sliders, so that a change in time shows.
    const { values } = fields[0];
    const [low, high] = values.reduce(([l, h], v) => (v === v ? [Math.min(l, v), Math.max(h, v)] : [l, h]), [Infinity, -Infinity]);
    const scale = { colorscale: "Viridis", colorbar: { thickness: 12 } };
    const map = a === b
      ? { x: across.at, y: up.at, mode: "markers", marker: { ...scale, color: along(values), cmin: low, cmax: high, size: Math.max(3, Math.min(12, 250 / Math.sqrt(axes[a].size))) } }
      : { x: across.at, y: up.at, type: "heatmap", z: steps(b).map((at) => along(values, { [b]: at })), zmin: low, zmax: high, ...scale };
    const ring = { symbol: "circle-open", size: 14, color: "#e11", line: { width: 3 } };
    const here = { x: [across.at[place[a]]], y: [up.at[place[b]]], mode: "markers", marker: ring, hoverinfo: "skip" };
    return Plotly.react(element("picture"), [{ ...map, name: "" }, here], layout(side(across, a), side(up, b)), options);
  }

  function drawEffects(p) {
    let level = 0;
    const lines = inputs.map(({ name, colour, levels }) => {
      const change = () => data.left[level++].reduce((sum, weight, r) => sum + weight * right[r * count + p], base[p]);
      return {
        x: levels.map((_, k) => k / Math.max(levels.length - 1, 1)),
        y: levels.map(() => mean[p] + std[p] * change()),
        text: levels.map((value) => plain(`${name} = ${value}`)),
        hovertemplate: "%{text}: %{y:.4g}<extra></extra>",
        mode: levels.length < 12 ? "lines+markers" : "lines",
        line: { color: colour },
      };
    });
    const x = { name: "the input's value", range: [-0.03, 1.03], tickvals: [0, 0.5, 1], ticktext: ["low", "median", "high"] };
    const y = { name: `mean output${data.units && ` [${data.units}]`}`, exponentformat: "e" };
    return Plotly.react(element("effects"), lines, layout(x, y), options);
  }

  function fillTable(p) {
    const table = element("table");
    table.replaceChildren();
    const head = add(table, "tr");
    for (const text of ["Input", ...indices.map((index) => index.title)]) add(head, "th", { textContent: text });
    inputs.forEach((input, i) => {
      const line = add(table, "tr");
      const name = add(line, "td");
      add(name, "span", { className: "key" }).style.background = input.colour;
      name.append(input.name);
      for (const index of indices) add(line, "td", { textContent: shown(row(index, i)[p], (v) => v.toFixed(3)) });
    });
    const [centre, spread] = [mean, std].map((values) => shown(values[p], (v) => String(+v.toPrecision(4))));
    element("moments").textContent = `Here the mean is ${centre}, and the standard deviation ${spread}.`;
  }

  function move(moves = {}) {
    Object.assign(place, moves);
    sliders.forEach(({ slider, text }, k) => {
      slider.value = place[k];
      text.textContent = axes[k].coordinates.map((c) => `${c.name} = ${c.words[place[k]]}`).join(", ");
    });
    fillTable(point());
    return Promise.all([drawPicture(), drawEffects(point())]);
  }

  element("all").hidden = false;
  await move();
  element("choice").addEventListener("change", drawPicture);
  element("picture").on("plotly_click", ({ points: [{ pointNumber: at }] }) =>
    move(drawn.length === 2 ? { [drawn[0]]: at[1], [drawn[1]]: at[0] } : { [drawn[0]]: at }),
  );
  element("all").dataset.ready = "yes";
})();
