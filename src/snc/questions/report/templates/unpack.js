// Undoes `report/packing.py`.
function inflated(text) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length);
  for (let k = 0; k < raw.length; k++) bytes[k] = raw.charCodeAt(k);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip")));
}

async function numbers({ packed, step }) {
  const planes = new Uint8Array(await inflated(packed).arrayBuffer());
  const size = step ? 4 : 8;
  const count = planes.length / size;
  const bytes = new Uint8Array(planes.length);
  for (let b = 0; b < size; b++) for (let k = 0; k < count; k++) bytes[k * size + b] = planes[b * count + k];
  if (!step) return new Float64Array(bytes.buffer);
  const changes = new Uint32Array(bytes.buffer);
  const values = new (step === 1 ? Int32Array : Float32Array)(bytes.buffer);
  for (let k = 0, sum = 0; k < count; k++) values[k] = step * (sum += (changes[k] >>> 1) ^ -(changes[k] & 1));
  return values;
}

// The same data, with every packed array in them as numbers.
async function unpacked(data) {
  if (data === null || typeof data !== "object") return data;
  if (data.packed) return numbers(data);
  for (const key of Object.keys(data)) if (typeof data[key] === "object") data[key] = await unpacked(data[key]);
  return data;
}
