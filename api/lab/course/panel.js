// A panel shows the HTML that Python gives it, and tells Python what the student does there.
// Attributes in that HTML say what an element does:
//   data-act, data-fields   the action of a button, radio button or form, and its arguments
//   data-confirm            a question that the student must agree to first
//   data-live               a form that acts whenever one of its fields has changed
//   data-draft              the action that saves a form while it is typed in
//   data-poll               an action that is repeated for as long as the element is shown
//   data-saved              a field whose default value is what Python has saved
//   data-key                an element that is replaced, with all that was typed in it, when this changes
//   data-focus              where the focus goes if the element that had it is gone

// Makes the children of `old` like those of `fresh`. Elements are changed in place, so that they keep
// their focus, their cursor and whatever has been typed in them.
function patch(old, fresh) {
  const wanted = [...fresh.childNodes];
  wanted.forEach((node, place) => {
    const mine = old.childNodes[place];
    if (!mine) return old.append(node);
    if (mine.isEqualNode(node)) return;
    const alike = mine.nodeName === node.nodeName && mine.dataset?.key === node.dataset?.key;
    if (!alike || !(node instanceof Element) || mine.shadowRoot) return mine.replaceWith(node);
    for (const name of mine.getAttributeNames()) {
      if (!node.hasAttribute(name) && name !== "open") mine.removeAttribute(name);
    }
    for (const { name, value } of node.attributes) {
      if (mine.getAttribute(name) !== value) mine.setAttribute(name, value);
    }
    patch(mine, node);
  });
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
}

function render({ model, el }) {
  el.classList.add("gm");
  el.dataset.lmSuppressShortcuts = "true"; // else JupyterLab takes Enter and the arrow keys
  const box = el.appendChild(document.createElement("fieldset")), shown = [];
  const listening = new AbortController();
  const onWindow = (name, listener) =>
    addEventListener(name, listener, { capture: true, signal: listening.signal });
  const fieldsOf = form => Object.fromEntries(new FormData(form));
  let awaited = null; // the ticket of the last action, until Python has answered it
  let pressed = false, pollTimer;

  // Nothing moves while a mouse button is down, since the click would then miss; nor while an answer
  // is awaited, since the picture would be older than what the student has done.
  function draw() {
    if (pressed || awaited) return;
    const focused = el.getRootNode().activeElement, inside = el.contains(focused);
    model.get("parts").forEach((html, place) => {
      if (shown[place] === html) return;
      const fresh = document.createElement("div");
      fresh.innerHTML = shown[place] = html;
      patch(box.children[place] ?? box.appendChild(document.createElement("div")), fresh);
    });
    box.querySelectorAll("[type=radio]").forEach(radio => radio.checked = radio.defaultChecked);
    if (inside && (!focused.isConnected || focused.disabled)) {
      box.querySelector("[data-focus]")?.focus({ preventScroll: true });
    }
    showTyping();
    el.removeAttribute("aria-busy");
    clearTimeout(pollTimer);
    const poll = box.querySelector("[data-poll]")?.dataset.poll;
    if (poll) pollTimer = setTimeout(() => send(poll, {}), 300);
  }

  function showTyping() {
    for (const field of box.querySelectorAll("[data-saved]")) {
      field.form.classList.toggle("unsaved", field.value !== field.defaultValue);
    }
    box.querySelectorAll("textarea.code").forEach(numberLines);
  }

  function send(act, fields) {
    awaited = String(Math.random());
    model.send({ act, fields, ticket: awaited });
  }

  function act(element, fields) {
    if (element.dataset.confirm && !confirm(element.dataset.confirm)) return;
    el.setAttribute("aria-busy", "true");
    send(element.dataset.act, fields ?? JSON.parse(element.dataset.fields ?? "{}"));
  }

  function saveDraft(form) {
    if (!form.timer) return;
    form.timer = clearTimeout(form.timer);
    send(form.dataset.draft, fieldsOf(form));
  }

  function hear({ ticket, name, text }) {
    if (name !== undefined) {
      const href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
      Object.assign(document.createElement("a"), { href, download: name }).click();
    } else if (ticket === awaited) {
      awaited = null;
      draw();
    }
  }

  function release() {
    if (!pressed) return;
    pressed = false;
    setTimeout(draw); // after the click
  }

  el.addEventListener("click", event => {
    const button = event.target.closest("button[data-act]");
    if (!button) return;
    event.preventDefault();
    act(button);
  });
  el.addEventListener("submit", event => {
    event.preventDefault();
    event.target.timer = clearTimeout(event.target.timer);
    act(event.target, fieldsOf(event.target));
  });
  el.addEventListener("change", ({ target }) => {
    if (target.dataset.act) act(target);
    else if (target.form && "live" in target.form.dataset) target.form.requestSubmit();
  });
  el.addEventListener("input", ({ target }) => {
    const form = target.form;
    if (target.dataset.labels) {
      const label = JSON.parse(target.dataset.labels)[target.value];
      target.nextElementSibling.textContent = label;
      target.setAttribute("aria-valuetext", label);
    }
    if (form?.dataset.draft) {
      clearTimeout(form.timer);
      form.timer = setTimeout(() => saveDraft(form), 400);
    }
    showTyping();
  });
  el.addEventListener("focusout", ({ target }) => target.form && saveDraft(target.form));
  listenToCode(el);
  // A menu that drops down takes the release of the button for itself.
  onWindow("pointerdown", event => pressed = !event.composedPath()[0].matches?.("select"));
  for (const name of ["pointerup", "pointercancel", "contextmenu", "keydown"]) onWindow(name, release);
  onWindow("beforeunload", event => box.querySelector(".unsaved") && event.preventDefault());
  // The lab's own pages send this event; see pages.html.
  onWindow("gm-lab", ({ detail: running }) => box.disabled = !running);
  model.on("change:parts", draw);
  model.on("msg:custom", hear);
  draw();
  return () => {
    listening.abort();
    clearTimeout(pollTimer);
  };
}
export default { render };
