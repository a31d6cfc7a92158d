function render({ model, el }) {
  const button = el.appendChild(document.createElement("button"));
  button.className = "wb-button wb-download-button";
  const problem = el.appendChild(document.createElement("div"));
  Object.assign(problem, { className: "wb-message wb-error", hidden: true, role: "alert" });
  // A widget can be on show twice; only the view that was clicked saves the file.
  let waiting = false;

  function update() {
    button.textContent = waiting ? "Preparing…" : model.get("label");
    button.disabled = waiting || model.get("disabled");
  }
  function onMessage(message, buffers) {
    if (!waiting) return;
    waiting = false;
    update();
    problem.hidden = !message.error;
    problem.textContent = message.error ?? "";
    if (message.error) return;
    const href = URL.createObjectURL(new Blob(buffers, { type: "application/octet-stream" }));
    Object.assign(document.createElement("a"), { href, download: message.name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  button.addEventListener("click", () => {
    waiting = true;
    update();
    model.send("download");
  });
  model.on("msg:custom", onMessage);
  model.on("change:disabled", update);
  update();
  return () => {
    model.off("msg:custom", onMessage);
    model.off("change:disabled", update);
  };
}

export default { render };
