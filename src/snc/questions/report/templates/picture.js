// The explorer's picture, from the data of `report/maps/turntable.py`. It is drawn pixel by pixel, since
// remote desktops often lack WebGL. Each pixel remembers its place, so a click is exact.
function makePicture(data, element, add, choose) {
  const [canvas, context] = [element("map"), element("map").getContext("2d")];
  const count = data.places.length / 3;
  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const coordinates = (p) => [0, 1, 2].map((k) => data.places[k * count + p]);
  let view, angles, zoom, pan, basis, centre, scale, pixels, lines, colours, chosen, stale, waiting;

  function inSpace(point) {
    if (!view.globe) return point;
    const [east, north] = [0, 1].map((k) => ((data.sides[k].low + point[k] / data.sides[k].scale) * Math.PI) / 180);
    return [Math.cos(east) * Math.cos(north), Math.sin(east) * Math.cos(north), Math.sin(north)];
  }
  const position = (p) => inSpace(coordinates(p).map((x, k) => (x - data.sides[k].low) * data.sides[k].scale));
  const directions = () => [0, 1, 2].filter((k) => k !== view.normal);
  const extent = [0, 1, 2].map((k) => {
    const { points } = data.surfaces[0];
    return points.subarray((k * points.length) / 3, ((k + 1) * points.length) / 3).reduce((a, b) => Math.max(a, b), 1e-6);
  });

  function aim() {
    const [width, ratio] = [canvas.clientWidth, Math.min(devicePixelRatio, 2)];
    const [across, up] = directions().map((k) => extent[k]);
    const flat = view.normal !== null;
    const height = Math.round(Math.max(Math.min(flat ? (width * up) / across : width, 520), 180));
    canvas.style.height = `${height}px`;
    [canvas.width, canvas.height] = [Math.max(width * ratio, 1), height * ratio];
    const [s, c, rise, run] = [Math.sin(angles[0]), Math.cos(angles[0]), Math.sin(angles[1]), Math.cos(angles[1])];
    basis = flat
      ? [...directions(), null].map((k) => [0, 1, 2].map((j) => +(j === k)))
      : [[c, s, 0], [-s * rise, c * rise, run], [s * run, -c * run, rise]];
    centre = view.globe ? [0, 0, 0] : extent.map((x) => x / 2);
    const diameter = view.globe ? 2.05 : 0.9 * Math.hypot(...extent);
    scale = zoom * (flat ? Math.min(canvas.width / across, canvas.height / up) : canvas.height / diameter);
  }

  function onScreen(point) {
    const from = [point[0] - centre[0], point[1] - centre[1], point[2] - centre[2]];
    const [x, y] = [dot(basis[0], from) + pan[0], dot(basis[1], from) + pan[1]];
    return [canvas.width / 2 + scale * x, canvas.height / 2 - scale * y, scale * dot(basis[2], from)];
  }

  function projected({ points }) {
    const [n, screen] = [points.length / 3, new Float64Array(points.length)];
    for (let k = 0; k < n; k++) screen.set(onScreen(inSpace([points[k], points[n + k], points[2 * n + k]])), 3 * k);
    return screen;
  }

  // For each pixel: the depth, the light, and the places of three corners with their weights, the largest first.
  function scan({ triangles, owners, smooth }, screen) {
    const { width, height } = canvas;
    const { depth, light, places, weights } = pixels;
    for (let t = 0; t < triangles.length; t += 3) {
      const i = triangles[t], j = triangles[t + 1], k = triangles[t + 2];
      const x = screen[3 * i], y = screen[3 * i + 1], z = screen[3 * i + 2];
      const ux = screen[3 * j] - x, uy = screen[3 * j + 1] - y, uz = screen[3 * j + 2] - z;
      const vx = screen[3 * k] - x, vy = screen[3 * k + 1] - y, vz = screen[3 * k + 2] - z;
      const nx = uy * vz - uz * vy, ny = uz * vx - ux * vz, area = ux * vy - uy * vx;
      if (!area) continue;
      const facing = ((-0.35 * nx - 0.55 * ny + 0.76 * area) * Math.sign(area)) / Math.sqrt(nx * nx + ny * ny + area * area);
      const lit = view.normal === null ? 0.68 + 0.32 * Math.max(facing, 0) : 1;
      const left = Math.max(Math.ceil(x + Math.min(0, ux, vx) - 0.5), 0), right = Math.min(x + Math.max(0, ux, vx) - 0.5, width - 1);
      const top = Math.max(Math.ceil(y + Math.min(0, uy, vy) - 0.5), 0), bottom = Math.min(y + Math.max(0, uy, vy) - 0.5, height - 1);
      for (let row = top; row <= bottom; row++) {
        for (let column = left; column <= right; column++) {
          const dx = column + 0.5 - x, dy = row + 0.5 - y, at = row * width + column;
          const b = (dx * vy - dy * vx) / area, c = (ux * dy - uy * dx) / area, a = 1 - b - c;
          if (a < -1e-9 || b < -1e-9 || c < -1e-9 || z + b * uz + c * vz <= depth[at]) continue;
          depth[at] = z + b * uz + c * vz;
          light[at] = lit;
          const first = a >= b && a >= c ? 0 : b >= c ? 1 : 2;
          for (let m = 0; m < 3; m++) {
            const corner = (first + m) % 3;
            places[3 * at + m] = owners[smooth ? triangles[t + corner] : t / 3];
            weights[3 * at + m] = corner === 0 ? a : corner === 1 ? b : c;
          }
        }
      }
    }
  }

  function inFront([x, y, z], slack = 1.5) {
    const [column, row] = [Math.round(x), Math.round(y)];
    const around = [0, 1, canvas.width, canvas.width + 1].map((back) => pixels.depth[row * canvas.width + column - back]);
    return view.normal !== null || !(z + slack < Math.min(...around));
  }

  function trace({ outline }, screen) {
    for (let e = 0; e < outline.length; e += 2) {
      const [from, to] = [0, 1].map((end) => screen.subarray(3 * outline[e + end], 3 * outline[e + end] + 3));
      const pieces = view.normal === null ? Math.min(Math.ceil(Math.hypot(to[0] - from[0], to[1] - from[1]) / 3), 500) : 1;
      const at = (piece) => [0, 1, 2].map((k) => from[k] + ((to[k] - from[k]) * piece) / pieces);
      for (let piece = 0; piece < pieces; piece++) {
        if (!inFront(at(piece + 0.5))) continue;
        lines.moveTo(...at(piece));
        lines.lineTo(...at(piece + 1));
      }
    }
  }

  function project() {
    aim();
    const size = canvas.width * canvas.height;
    if (pixels?.depth.length !== size) {
      const [depth, light, weights] = [size, size, 3 * size].map((length) => new Float32Array(length));
      pixels = { depth, light, weights, places: new Int32Array(3 * size) };
    }
    pixels.depth.fill(-Infinity);
    // Slices in space stand inside the outline of the whole body.
    const outlined = [...new Set([...(view.normal === null ? [0] : []), ...view.surfaces])];
    const screens = Object.fromEntries(outlined.map((k) => [k, projected(data.surfaces[k])]));
    for (const k of view.surfaces) scan(data.surfaces[k], screens[k]);
    lines = new Path2D();
    for (const k of outlined) trace(data.surfaces[k], screens[k]);
    canvas.style.background = view.normal === null ? "white" : data.outside;
    element("ticks").replaceChildren();
    if (view.normal !== null) directions().forEach(addTicks);
  }

  function addTicks(direction, vertical) {
    const { name, low, scale: unit, at, words } = data.sides[direction];
    const [length, room] = vertical ? [canvas.height, canvas.clientHeight / 50] : [canvas.width, canvas.clientWidth / 120];
    const [middle, span] = [low + (centre[direction] - pan[vertical]) / unit, length / scale / unit];
    const power = 10 ** Math.floor(Math.log10(span / room));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= span / room);
    const round = Array.from({ length: 2 + room }, (_, k) => (Math.ceil((middle - span / 2) / step) + k) * step);
    const every = at && Math.ceil((step * (at.length - 1)) / (at.at(-1) - at[0]));
    const ticks = at ? at.map((x, k) => [x, words[k]]).filter((_, k) => k % every === 0) : round.map((x) => [x, +x.toPrecision(10)]);
    const side = vertical ? "up" : "across";
    for (const [x, text] of ticks.filter(([x]) => Math.abs(x - middle) <= 0.501 * span)) {
      const tick = add(element("ticks"), "span", { className: side, textContent: text });
      tick.style[vertical ? "bottom" : "left"] = `${50 + (100 * (x - middle)) / span}%`;
    }
    add(element("ticks"), "span", { className: `${side} name`, textContent: name });
  }

  function paint() {
    const image = context.createImageData(canvas.width, canvas.height);
    const { depth, light, places, weights } = pixels;
    const [out, { rgb, blends }] = [image.data, colours]; // `rgb` starts with the colour of no value
    for (let at = 0; at < depth.length; at++) {
      if (depth[at] === -Infinity) continue;
      const i = 3 * places[3 * at] + 3, j = 3 * places[3 * at + 1] + 3, k = 3 * places[3 * at + 2] + 3;
      const b = blends && i && j ? weights[3 * at + 1] : 0, c = blends && i && k ? weights[3 * at + 2] : 0;
      for (let m = 0; m < 3; m++) out[4 * at + m] = light[at] * ((1 - b - c) * rgb[i + m] + b * rgb[j + m] + c * rgb[k + m]);
      out[4 * at + 3] = 255;
    }
    context.putImageData(image, 0, 0);
    const ratio = canvas.width / canvas.clientWidth;
    const stroke = (path, strokeStyle, width) => Object.assign(context, { strokeStyle, lineWidth: width * ratio }).stroke(path);
    stroke(lines, "#222", 0.9);
    const [here, ring] = [onScreen(position(chosen)), new Path2D()];
    ring.arc(here[0], here[1], 7 * ratio, 0, 2 * Math.PI);
    context.setLineDash(inFront(here, 0.03 * scale) ? [] : [3 * ratio, 3 * ratio]);
    stroke(ring, "white", 4.5);
    stroke(ring, "#e11", 2.5);
    context.setLineDash([]);
    if (view.normal === null && !view.globe) drawDirections(ratio, stroke);
  }

  function drawDirections(ratio, stroke) {
    Object.assign(context, { font: `${12 * ratio}px system-ui`, fillStyle: "#555", textAlign: "center", textBaseline: "middle" });
    data.sides.forEach(({ name }, k) => {
      const at = (length) => [(50 + length * basis[0][k]) * ratio, canvas.height - (50 + length * basis[1][k]) * ratio];
      stroke(new Path2D(`M ${at(0)} L ${at(28)}`), "#555", 1);
      context.fillText(name, ...at(38));
    });
  }

  function draw() {
    if (stale) project();
    stale = waiting = false;
    paint();
  }

  function moved() {
    stale = true;
    waiting ||= requestAnimationFrame(draw);
  }

  function reset() {
    view = data.views[element("view").selectedIndex];
    const [east, north] = coordinates(chosen ?? 0).map((degrees) => (degrees * Math.PI) / 180);
    [angles, zoom, pan, stale] = [view.globe ? [east + Math.PI / 2, north] : [...data.angles], 1, [0, 0], true];
  }

  // The point under (x, y) stays where it is.
  function magnify(factor, [x, y] = onScreen(position(chosen))) {
    if (stale) aim();
    factor = Math.min(Math.max(zoom * factor, 0.5), 2000) / zoom;
    const from = [x - canvas.width / 2, canvas.height / 2 - y];
    pan = pan.map((shift, k) => shift + (from[k] / scale) * (1 / factor - 1));
    zoom *= factor;
    moved();
  }

  const pointer = (event) => [event.offsetX, event.offsetY].map((x) => (x * canvas.width) / canvas.clientWidth);
  function placeAt([x, y]) {
    const at = Math.floor(y) * canvas.width + Math.floor(x);
    return x >= 0 && x < canvas.width && pixels.depth[at] > -Infinity ? pixels.places[3 * at] : -1;
  }

  let last, travelled;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    [last, travelled] = [pointer(event), 0];
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!last) return;
    const [dx, dy] = pointer(event).map((x, k) => x - last[k]);
    if ((travelled += Math.hypot(dx, dy)) < 4) return;
    last = pointer(event);
    if (view.normal !== null || event.shiftKey) pan = [pan[0] + dx / scale, pan[1] - dy / scale];
    else angles = [angles[0] - (4 * dx) / canvas.height, Math.max(-1.57, Math.min(1.57, angles[1] + (4 * dy) / canvas.height))];
    moved();
  });
  canvas.addEventListener("pointercancel", () => (last = null));
  canvas.addEventListener("pointerup", (event) => {
    if (stale) draw();
    if (last && travelled < 4 && placeAt(pointer(event)) >= 0) choose(placeAt(pointer(event)));
    last = null;
  });
  // The wheel scrolls the page until the picture has been clicked.
  canvas.addEventListener("wheel", (event) => {
    if (document.activeElement !== canvas && !event.ctrlKey) return;
    event.preventDefault();
    magnify(event.deltaY < 0 ? 1.25 : 0.8, pointer(event));
  });
  canvas.addEventListener("keydown", (event) => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!way) return;
    event.preventDefault();
    const here = onScreen(position(chosen));
    const ahead = Array.from({ length: canvas.width }, (_, k) => placeAt([here[0] + k * way[0], here[1] + k * way[1]]));
    choose(ahead.find((p) => p >= 0 && p !== chosen) ?? chosen);
  });
  for (const { title } of data.views) add(element("view"), "option", { textContent: title });
  element("view").selectedIndex = data.first;
  element("view").parentNode.hidden = data.views.length < 2;
  element("view").addEventListener("change", () => (reset(), draw()));
  element("reset").addEventListener("click", () => (reset(), draw()));
  element("nearer").addEventListener("click", () => magnify(2));
  element("farther").addEventListener("click", () => magnify(0.5));
  addEventListener("resize", moved);
  reset();

  return {
    show(...shown) {
      [colours, chosen] = shown;
      draw();
    },
    words: (p) =>
      data.sides.flatMap(({ name, at, words, scale: unit }, k) => {
        const x = coordinates(p)[k];
        const nearest = at?.reduce((best, other, j) => (Math.abs(other - x) < Math.abs(at[best] - x) ? j : best), 0);
        const decimals = Math.min(Math.max(Math.ceil(Math.log10(unit / extent[k])) + 3, 0), 20);
        return name ? [`${name} = ${at ? words[nearest] : +x.toFixed(decimals)}`] : [];
      }),
  };
}
