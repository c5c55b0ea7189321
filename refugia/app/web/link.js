// Requests to the server's Session, as promises. page.py is the other end.

const ARRAYS = { uint8: Uint8Array, int32: Int32Array, float64: Float64Array };

const LOST = { error: "The connection was lost, so that may not have been done.", lost: true };

function unpack(value, buffers) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map((item) => unpack(item, buffers));
  if ("dtype" in value && "buffer" in value) {
    const { buffer, byteOffset, byteLength } = buffers[value.buffer];
    return new ARRAYS[value.dtype](buffer.slice(byteOffset, byteOffset + byteLength));
  }
  const entries = Object.entries(value).map(([key, item]) => [key, unpack(item, buffers)]);
  return Object.freeze(Object.fromEntries(entries)); // Vue does not watch inside what is frozen
}

export function connect(send) {
  const waiting = new Map();
  let sent = 0;
  return {
    request(verb, args, files) {
      send({ id: ++sent, verb, arguments: args }, files.length ? files : undefined);
      return new Promise((resolve) => waiting.set(sent, resolve));
    },
    receive(id, reply, buffers) {
      // Replies come in order, so an earlier one that is still awaited was lost with a connection.
      for (const [earlier, resolve] of waiting) {
        if (earlier > id) break;
        waiting.delete(earlier);
        resolve(earlier === id ? unpack(reply, buffers) : LOST);
      }
    },
  };
}
