// Files go in pieces, each awaited, so no server's limit on one message can lose them.
const PIECE_BYTES = 4 * 2 ** 20;
const megabytes = (bytes) => `${Number((bytes / 1e6).toPrecision(4))} MB`;

function render({ model, el }) {
  const add = (parent, tag, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));
  const zone = add(el, "label", { className: "wb-drop" });
  const input = add(zone, "input", { type: "file", multiple: model.get("multiple") });
  input.setAttribute("aria-label", model.get("label"));
  add(zone, "strong", { textContent: model.get("label") });
  const hint = add(zone, "span", { textContent: model.get("hint") });
  const problem = add(el, "div", { className: "wb-message wb-error", hidden: true, role: "alert" });

  let acknowledge = null;
  const onMessage = (message) => message === "received" && acknowledge?.();
  const send = (message, buffers) =>
    new Promise((resolve) => {
      acknowledge = resolve;
      model.send(message, undefined, buffers);
    });
  function refuse(text) {
    problem.textContent = text;
    problem.hidden = false;
  }

  async function upload(files) {
    if (!files.length) return;
    problem.hidden = true;
    if (files.length > 1 && !model.get("multiple")) return refuse("Drop one file at a time.");
    const total = files.reduce((sum, file) => sum + file.size, 0);
    if (total > model.get("max_bytes")) {
      const what = files.length > 1 ? "These files come to" : `${files[0].name} is`;
      return refuse(
        `${what} ${megabytes(total)}, and the limit is ${megabytes(model.get("max_bytes"))}. ` +
          "Keep only the columns and units that you need, and try again.",
      );
    }
    try {
      await send({ kind: "begin", names: files.map((file) => file.name) });
      let sent = 0;
      for (const [index, file] of files.entries()) {
        for (let start = 0; start < file.size; start += PIECE_BYTES) {
          hint.textContent = `Sending… ${Math.round((100 * sent) / total)}%`;
          const piece = await file.slice(start, start + PIECE_BYTES).arrayBuffer();
          sent += piece.byteLength;
          await send({ kind: "piece", index }, [piece]);
        }
      }
      hint.textContent = "Reading…";
      await send({ kind: "end" });
    } catch {
      refuse("The browser could not open that. Choose a file, not a folder, and try again.");
    } finally {
      hint.textContent = model.get("hint");
    }
  }

  // Files given while others are still being read wait their turn.
  let queue = Promise.resolve();
  const enqueue = (files) => (queue = queue.then(() => upload(files)));

  input.addEventListener("change", () => {
    enqueue([...input.files]);
    input.value = ""; // so that the same file, once mended, can be chosen again
  });
  for (const type of ["dragenter", "dragover", "dragleave", "drop"]) {
    zone.addEventListener(type, (event) => {
      event.preventDefault();
      event.stopPropagation();
      zone.classList.toggle("wb-drop-over", type === "dragenter" || type === "dragover");
      if (type === "drop") enqueue([...event.dataTransfer.files]);
    });
  }
  model.on("msg:custom", onMessage);
  return () => model.off("msg:custom", onMessage);
}

export default { render };
