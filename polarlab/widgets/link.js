// What the workbench needs of the browser; see BrowserLink in browser.py.
const PING_MS = 2000;
const PATIENCE_MS = 6000;
const LOST =
  "The workbench is not answering: its server or its kernel has ended, or is busy. Your codes are saved. ";

// Some frames may not use the storage. Then a tab gets the settings that any tab saved last.
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

function download(name, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content]));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// ipywidgets gives a slider's handle no name.
function nameTheSliders(page) {
  for (const slider of page.querySelectorAll(".widget-slider")) {
    slider.querySelector("[role=slider]")?.setAttribute("aria-label", slider.querySelector("label").textContent);
  }
}

// A button that turns grey drops the focus. Its neighbour takes it: Stop after Find, and Undo after Remove.
function passOnTheFocus(button) {
  if (button?.disabled && [button, document.body].includes(document.activeElement)) {
    button.parentElement.querySelector("button:enabled")?.focus({ preventScroll: true });
  }
}

function render({ model, el }) {
  const ownPage = "voila" in document.body.dataset;
  const advice = ownPage ? "Start polarlab app if it has stopped, and reload." : "Run its cell again.";
  const memoryKey = model.get("memory_key");
  let page = null;
  let askedAt = null; // When the oldest question that has no answer was sent.
  let lastFocused = null;
  let filesWanted = 0; // Another tab may show the same widget, and should not get this one's files.

  function send(message) {
    askedAt ??= Date.now();
    try {
      model.send(message);
    } catch {
      askedAt = 0; // Jupyter knows that the kernel is gone.
    }
  }

  const ping = () => send({ kind: "ping" });

  function onKey({ key, target }) {
    if (key === "Escape") page.querySelector(".pl-open .pl-close")?.click();
    if (key === "Enter" && target.matches(".pl-intake input")) {
      setTimeout(() => page.querySelector(".pl-intake .mod-primary").click(), 50); // After the text is sent.
    }
  }

  function onFocus({ target }) {
    target.dataset.lmSuppressShortcuts = "true"; // A notebook would take the arrow keys and Enter for itself.
    lastFocused = target;
    ping();
  }

  function attach() {
    page.addEventListener("pointerdown", ping);
    page.addEventListener("focusin", onFocus);
    page.addEventListener("click", (event) => (filesWanted += event.target.closest(".pl-download") ? 1 : 0));
    page.addEventListener("keydown", onKey, { capture: true }); // A text box keeps its keys from bubbling.
    const { top } = page.getBoundingClientRect();
    if (top > 0 && top < innerHeight / 2) page.scrollIntoView({ block: "nearest" }); // It is about a window high.
  }

  function watch() {
    if (!el.closest(".polarlab")?.querySelector(".pl-answer")) return; // It is not built yet.
    if (!page) {
      page = el.closest(".polarlab");
      attach();
    }
    nameTheSliders(page);
    passOnTheFocus(lastFocused);
    const lost = askedAt !== null && Date.now() - askedAt > PATIENCE_MS;
    if (lost !== page.classList.contains("pl-lost")) el.textContent = lost ? LOST + advice : "";
    page.classList.toggle("pl-lost", lost);
  }

  function remember() {
    if (model.get("memory")) withStorage((storage) => storage.setItem(memoryKey, model.get("memory")));
  }

  model.on("msg:custom", (message, buffers) => {
    askedAt = null;
    if (message.kind === "file" && filesWanted > 0) {
      filesWanted -= 1;
      download(message.name, buffers[0]);
    }
  });
  model.on("change:memory", remember);
  el.setAttribute("role", "alert");
  send({ kind: "shown", memory: withStorage((storage) => storage.getItem(memoryKey)) });

  // A notebook is asked only when it is used, because each question makes its kernel look busy.
  const timers = [setInterval(watch, 500), ownPage && setInterval(ping, PING_MS)];
  setTimeout(watch);
  return () => timers.forEach(clearInterval);
}

export default { render };
