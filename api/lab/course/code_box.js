// What makes a textarea of the class "code" an editor: line numbers and indentation.
const INDENT = "    ";

// The numbers stand in the element just before the box.
function numberLines(box) {
  const numbers = box.previousElementSibling;
  numbers.textContent = box.value.split("\n").map((_, place) => place + 1).join("\n");
  numbers.scrollTop = box.scrollTop;
}

// Unlike setting the value, this can be undone by Ctrl+Z.
function typeInBox(text) {
  document.execCommand(text ? "insertText" : "delete", false, text);
}

// Moves every line that the selection touches one step to the right or to the left.
function shiftLines(box, right) {
  const { value, selectionStart: from, selectionEnd: to } = box;
  const start = value.slice(0, from).lastIndexOf("\n") + 1;
  const last = to > from && value[to - 1] === "\n" ? to - 1 : to;
  const end = `${value}\n`.indexOf("\n", last), old = value.slice(start, end);
  const moved = right ? old.replace(/^/gm, INDENT) : old.replace(/^ {1,4}/gm, "");
  if (moved === old) return;
  box.setSelectionRange(start, end);
  typeInBox(moved);
  const cursor = Math.max(start, from + moved.length - old.length);
  if (to > from) box.setSelectionRange(start, start + moved.length);
  else box.setSelectionRange(cursor, cursor);
}

function listenToCode(panel) {
  let escaped = false; // After Escape, Tab leaves the box, so that the keyboard is never trapped.
  panel.addEventListener("keydown", event => {
    const box = event.target;
    if (!box.matches("textarea.code") || event.key === "Shift") return;
    const leaving = escaped;
    escaped = event.key === "Escape";
    if (event.key === "Tab" && !leaving) shiftLines(box, !event.shiftKey);
    else if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) box.form.requestSubmit();
    else if (event.key === "Enter") {
      const line = box.value.slice(0, box.selectionStart).split("\n").pop();
      typeInBox(`\n${line.match(/^ */)[0]}${line.trimEnd().endsWith(":") ? INDENT : ""}`);
    } else return;
    event.preventDefault();
    event.stopPropagation();
  });
  panel.addEventListener("scroll", ({ target }) => {
    if (target.matches("textarea.code")) target.previousElementSibling.scrollTop = target.scrollTop;
  }, { capture: true });
}
