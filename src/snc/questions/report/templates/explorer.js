// The report's explorer. `report/explorer.py` makes its data. A user's names only ever go in as text.
(async () => {
  const element = (id) => document.getElementById(`explorer-${id}`);
  const plain = (text) => String(text).replace(/[&<>%]/g, (c) => `&#${c.charCodeAt(0)};`);
  const add = (parent, tag, properties = {}) => parent.appendChild(Object.assign(document.createElement(tag), properties));
  const rounded = (value) => (Number.isFinite(value) ? String(+value.toPrecision(4)) : "undefined");

  add(document.head, "script", { text: await inflated(element("library").textContent).text() });
  const data = await unpacked(JSON.parse(element("data").textContent));
  const { axes, inputs, indices, mean, std, base, right, start: steps } = data;

  // `steps` has the position of each slider, and last the place in the picture.
  const count = mean.length;
  const places = axes.reduce((rest, axis) => rest / axis.words.length, count);
  const sizes = [...axes.map((axis) => axis.words.length), places];
  const point = (moves = {}) => steps.reduce((sum, at, k) => sum * sizes[k] + (moves[k] ?? at), 0);
  const frame = (values, moves) => values.subarray(point({ ...moves, [axes.length]: 0 })).subarray(0, places);
  const along = Math.max(axes.findIndex((axis) => !axis.labels), 0); // the slider that the curves follow
  for (const index of indices) {
    const values = index.values.map((share) => (share < -0.9 ? NaN : share));
    index.fields = inputs.map((input, i) => ({ ...input, values: values.subarray(i * count, (i + 1) * count) }));
  }

  // What can be shown. The curves show all the `fields`, and the picture shows the `values`.
  const choices = indices.flatMap(({ title, fields }) => {
    const all = { title: `${title} indices`, label: `${title} index`, colours: "shares", fields };
    if (!data.picture) return [all];
    return fields.map(({ name, values }) => ({ ...all, title: `${title} index of ${name}`, values }));
  });
  if (data.picture) choices.unshift({ ...choices[0], title: "leading input", values: null });
  for (const [title, colours, values] of [["mean", "mean", mean], ["standard deviation", "std", std]]) {
    const label = title + (data.units && ` [${data.units}]`);
    choices.push({ title, label, colours, values, fields: [{ name: title, colour: "#333", values }] });
  }
  for (const choice of choices) add(element("choice"), "option", { textContent: choice.title });
  const choice = () => choices[element("choice").selectedIndex];

  const sliders = axes.map((axis, k) => {
    const label = add(element("sliders"), "label");
    const text = add(label, "span");
    const slider = add(label, "input", { type: "range", min: 0, max: sizes[k] - 1, value: steps[k] });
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

  function drawCurves() {
    const [{ label, colours, fields }, axis] = [choice(), axes[along]];
    const x = axis.values ?? axis.words.map(plain);
    const mode = axis.labels ? "markers" : "lines";
    const lines = fields.map(({ name, colour, values }) => {
      return { x, y: x.map((_, at) => values[point({ [along]: at })]), name: plain(name), mode, line: { color: colour } };
    });
    const now = x[steps[along]];
    const shapes = [{ type: "line", x0: now, x1: now, y0: 0, y1: 1, yref: "paper", line: { dash: "dot", width: 1.5 } }];
    const across = { name: axis.name, type: axis.labels ? "category" : "-" };
    const up = { name: label, range: colours === "shares" ? [-0.02, 1.02] : undefined };
    return Plotly.react(element("curves"), lines, layout(across, up, { shapes, hovermode: "x" }), options);
  }

  // One scale for all times, so that a change in time shows. Each label has its own, as units may differ.
  function range(values) {
    const moves = axes[along] && !axes[along].labels ? axes[along].words.map((_, at) => ({ [along]: at })) : [{}];
    let [low, high] = [Infinity, -Infinity];
    for (const move of moves) for (const v of frame(values, move)) if (v === v) (low = Math.min(low, v)), (high = Math.max(high, v));
    return [low, high];
  }

  function drawMap() {
    const { label, colours, fields, values } = choice();
    const { fading, blank } = data.picture;
    const channels = (hex) => [1, 3, 5].map((k) => parseInt(hex.slice(k, k + 2), 16));
    const stops = (values ? data.picture.colours[colours] : fields.map((field) => field.colour)).map(channels);
    const [low, high] = colours === "shares" ? [0, 1] : range(values);
    const [means, spreads, shown] = [frame(mean), frame(std), values ? [frame(values)] : fields.map((f) => frame(f.values))];
    const varying = spreads.filter((spread) => spread > 0).sort();
    const full = fading ? fading[0] * varying[Math.floor(fading[1] * varying.length)] : 0;
    const rgb = new Float32Array(3 * places + 3);
    for (let p = -1; p < places; p++) {
      const step = values
        ? ((stops.length - 1) * (shown[0][p] - low)) / (high - low)
        : shown.reduce((best, shares, i) => (shares[p] > shown[best][p] ? i : best), 0);
      const at = Math.min(Math.max(step || 0, 0), stops.length - 1);
      const [below, above] = [stops[Math.floor(at)], stops[Math.ceil(at)]];
      const strength = colours === "shares" ? Math.min(spreads[p] / full || 0, 1) : 1;
      const colour = below.map((own, m) => 255 - strength * (255 - own - (at % 1) * (above[m] - own)));
      rgb.set(Number.isFinite(means[p]) ? colour : channels(blank), 3 * p + 3);
    }
    picture.show({ rgb, blends: Boolean(values) }, steps.at(-1));

    const key = element("key");
    key.replaceChildren();
    if (values) {
      key.append(`${label}: ${rounded(low)} `);
      add(key, "span", { className: "bar" }).style.background = `linear-gradient(to right, ${data.picture.colours[colours]})`;
      key.append(` ${rounded(high)}`);
    } else for (const input of inputs) named(add(key, "span", { className: "entry" }), input);
    if (colours === "shares") named(add(key, "span", { className: "entry faded" }), { name: "hardly varies", colour: "white" });
  }

  function named(parent, { name, colour }) {
    add(parent, "span", { className: "key" }).style.background = colour;
    parent.append(name);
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
    const x = { name: "the input, by its quantiles", range: [-0.03, 1.03], tickvals: [0, 0.5, 1], ticktext: ["low", "median", "high"] };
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
      named(add(line, "td"), input);
      for (const share of indices.map((index) => index.fields[i].values[p])) {
        add(line, "td", { textContent: Number.isFinite(share) ? share.toFixed(3) : "undefined" });
      }
    });
    const where = picture ? `At ${picture.words(steps.at(-1)).join(", ")},` : "Here";
    element("moments").textContent = `${where} the mean is ${rounded(mean[p])}, and the standard deviation ${rounded(std[p])}.`;
  }

  function move(moves = {}) {
    Object.assign(steps, moves);
    sliders.forEach(({ slider, text }, k) => {
      slider.value = steps[k];
      text.textContent = `${axes[k].name} = ${axes[k].words[steps[k]]}`;
    });
    fillTable(point());
    if (picture) drawMap();
    return Promise.all([axes.length && drawCurves(), drawEffects(point())]);
  }

  element("all").hidden = false;
  const picture = data.picture && makePicture(data.picture, element, add, (place) => move({ [axes.length]: place }));
  await move();
  element("choice").addEventListener("change", () => move());
  if (axes.length) element("curves").on("plotly_click", ({ points }) => move({ [along]: points[0].pointNumber }));
  element("all").dataset.ready = "yes";
})();
