// The element <gm-oneline>, which draws the model that oneline.py writes. Every state is also
// given in words or by a shape, so that nothing rests on colour. Sizes are in em, so that a page
// scales the whole picture by giving the element a font size.
const ONELINE_STYLE = `
:host { display: block; font: 13px/1.3 system-ui, sans-serif; color: #1d232a; background: #fff;
        font-variant-numeric: tabular-nums; }
* { box-sizing: border-box; }
.replay { display: flex; flex-wrap: wrap; gap: .4em .7em; align-items: center;
          margin-bottom: .6em; }
.replay input { flex: 1 1 11em; min-width: 0; }
.replay button { font: inherit; min-width: 5em; padding: .2em .6em; }
.replay output { font-weight: 600; }
.feeders { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(18em, 100%), 1fr));
           border-left: 5px solid #1d232a; margin-left: calc(1.45em - 2.5px); }
.feeder { border-top: 5px solid #1d232a; padding: 0 .4em .5em .4em; }
.part { display: flex; gap: .45em; align-items: center; }
.part > svg { flex: none; width: 2.9em; height: 2.9em;
              fill: #fff; stroke: #1d232a; stroke-width: 2; }
.head { align-items: stretch; }
.head > .text { padding: 4px 0; max-width: 27em; }
.pole { flex: none; width: 2.9em; display: grid; justify-items: center;
        grid-template-rows: 1fr auto 1fr; }
.pole i { border-left: 3px solid #1d232a; }
.pole svg { width: 2.9em; height: 2.9em; fill: #fff; stroke: #1d232a; stroke-width: 2; }
.utility > .head .pole { grid-template-rows: 0 auto minmax(.6em, 1fr); }
.off > .pole i { border-left-style: dotted; }
.tap { position: relative; max-width: 30em;
       margin-left: calc(1.45em - 1.5px); padding: 2px 0 2px 1.2em; }
.tap::before, .tap::after { content: ""; position: absolute; left: 0; background: #1d232a; }
.tap::before { top: 0; bottom: 0; width: 3px; }
.tap:last-child::before { bottom: 50%; }
.tap::after { top: calc(50% - 1px); height: 2px; width: 1.45em; }
.tap > .part { padding: 2px 4px; }
button:focus-visible, input:focus-visible { outline: 3px solid #e69f00; outline-offset: 1px; }
.text { flex: 1; min-width: 0; overflow-wrap: anywhere; }
.text > span { display: block; }
.row { display: flex !important; flex-wrap: wrap; justify-content: space-between; gap: 0 .6em; }
.bar { height: .55em; margin: 1px 0; border: 1px solid #66707a; background: #fff; }
.bar i { display: block; height: 100%; background: #0072b2; }
.bar.cut i, .bar.over i {
  background: repeating-linear-gradient(135deg, #d55e00 0 3px, #fff 3px 5px); }
.alarm { font-weight: 700; color: #fff; background: #a32d00; padding: 0 .3em; }
.key { color: #505a64; font-size: .92em; margin: .2em 0 0; }`;

const ONELINE_SYMBOLS = {
  utility: '<circle cx="19" cy="19" r="17"/><path fill="none" d="M8 19q5.5-12 11 0t11 0"/>',
  feeder: '<circle cx="19" cy="12" r="11"/><circle cx="19" cy="26" r="11" fill="none"/>',
  open: '<path fill="none" stroke-width="3" d="M19 0v8l13 17M19 30v8M13 30h12"/>',
  building: '<path d="M4 35V14L19 3l15 11v21z"/><path d="M15 35V23h8v12"/>',
  pv: '<path d="M9 8h27l-7 22H2z"/><path d="M18 8l-7 22M27 8l-7 22M5.5 19h27"/>',
  battery: '<path d="M3 10h29v5h4v8h-4v5H3z"/><path d="M8 19h8M12 15v8M21 19h7"/>',
  source: '<circle cx="19" cy="19" r="16"/><path fill="none" d="M25 14a8 8 0 1 0 1 6h-7"/>',
  load: '<path d="M9 13h20v8a10 10 0 0 1-20 0zM14 13V4M24 13V4M19 31v6"/>',
};
const ONELINE_WAYS = {
  utility: ["▼ importing", "▲ exporting"], feeder: ["▼", "▲ back"], building: ["►", "◄"],
  pv: ["►", "◄"], battery: ["► charging", "◄ giving"],
  source: ["► drawing", "◄ giving"], load: ["► drawing", "◄ giving"],
};

class OneLine extends HTMLElement {
  connectedCallback() {
    if (this.shadowRoot) return;
    this.model = JSON.parse(this.dataset.model);
    const root = this.attachShadow({ mode: "open" });
    this.picture = this.make("div", "", []);
    this.picture.setAttribute("role", "group");
    this.picture.setAttribute("aria-label", "One-line diagram");
    root.append(this.make("style", "", [ONELINE_STYLE]));
    if (this.model.times.length > 1) root.append(this.replay());
    root.append(this.picture, this.make("p", "key", [this.model.caption]));
    this.show(this.model.start);
  }

  disconnectedCallback() { clearInterval(this.timer); }

  // Children that are strings become text nodes, so that a user's names are never markup.
  make(tag, kind, children) {
    const element = document.createElement(tag);
    element.className = kind;
    element.append(...children.filter(Boolean));
    return element;
  }

  replay() {
    const play = this.make("button", "", ["Play"]), count = this.model.times.length;
    this.clock = this.make("output", "", []);
    this.slider = Object.assign(this.make("input", "", []), { type: "range", max: count - 1 });
    this.slider.setAttribute("aria-label", "Time");
    this.slider.oninput = () => this.show(+this.slider.value);
    play.onclick = () => {
      const next = () => this.show((this.frame + 1) % count);
      this.timer = this.timer ? clearInterval(this.timer) : setInterval(next, 400);
      play.textContent = this.timer ? "Pause" : "Play";
    };
    return this.make("div", "replay", [play, this.slider, this.clock]);
  }

  show(frame) {
    this.frame = frame;
    if (this.slider) {
      this.slider.value = frame;
      this.clock.textContent = this.model.times[frame];
      this.slider.setAttribute("aria-valuetext", this.model.times[frame]);
    }
    const utility = this.model.utility;
    const feeders = utility.parts.map(feeder =>
      this.make("div", "feeder", [this.head(feeder), ...feeder.parts.map(part => this.tap(part))]));
    this.picture.replaceChildren(
      this.make("div", "utility", [this.head(utility), this.make("div", "feeders", feeders)]));
  }

  now(series) { return Array.isArray(series) ? series[this.frame] : series; }

  symbol(name) {
    const holder = document.createElement("div");
    holder.innerHTML = `<svg viewBox="0 0 38 38" aria-hidden="true">${ONELINE_SYMBOLS[name]}</svg>`;
    return holder.firstChild;
  }

  head(part) {
    const off = this.now(part.off), wire = () => this.make("i", "", []);
    const pole = this.make("span", "pole", [wire(), this.symbol(off ? "open" : part.kind), wire()]);
    return this.make("div", `part head ${off ? "off" : ""}`, [pole, this.text(part)]);
  }

  tap(part) {
    const box = this.make("div", "part", [this.symbol(part.kind), this.text(part)]);
    return this.make("div", "tap", [box]);
  }

  text(part) {
    const line = (words, kind = "") => words && this.make("span", kind, [words]);
    const bar = (share, kind = "") => {
      const fill = this.make("i", "", []);
      fill.style.width = `${100 * Math.min(Math.max(share, 0), 1)}%`;
      return this.make("span", `bar ${kind}`, [fill]);
    };
    const figure = value =>
      value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 10 ? 1 : 0 });
    const kw = this.now(part.kw), size = Math.abs(kw ?? 0), back = kw < 0 || (!kw && part.kind === "source") || part.kind === "pv";
    const way = size ? ONELINE_WAYS[part.kind][+back] : "";
    const lines = [this.make("span", "row", [
      this.make("b", "", [part.name]), " ", kw != null && line(`${way} ${figure(size)} kW`)])];
    // A limit is shown even while nothing flows against it, so that the picture keeps its shape.
    const [along, against] = [part.down_limit_kw, part.up_limit_kw].map(each => this.now(each));
    const limit = back ? against : along;
    if (this.now(part.off)) lines.push(bar(0), line("✕ CUT OFF", "alarm"));
    else if (limit != null) {
      const over = size > limit + 0.11, share = limit ? size / limit : +over;
      const words = limit ? `${Math.round(100 * share)}% of ${figure(limit)} kW` : "limit 0 kW";
      lines.push(bar(share, over ? "over" : ""), line(over ? `⚠ OVER: ${words}` : words,
        over ? "alarm" : ""));
    } else if (against != null) lines.push(bar(0), line(`may send back ${figure(against)} kW`));
    const cut = this.now(part.cut_kw), stored = this.now(part.stored_kwh);
    if (cut != null) {
      if (limit == null && against == null) lines.push(bar(cut > 0 ? cut / (cut + size) : 0, "cut"));
      lines.push(line(cut > 0 ? `✂ ${figure(cut)} kW curtailed`
        : cut < 0 ? `${figure(-cut)} kW of rebound` : "not curtailed"));
    }
    if (stored != null) {
      lines.push(bar(stored / part.capacity_kwh),
        line(`holds ${figure(stored)} of ${figure(part.capacity_kwh)} kWh`));
    }
    const alarm = this.now(part.alarm);
    lines.push(line(this.now(part.note)), line(alarm && `⚠ ${alarm}`, "alarm"));
    return this.make("span", "text", lines);
  }
}
if (!customElements.get("gm-oneline")) customElements.define("gm-oneline", OneLine);
