"use strict";
// Draws timelineData. The program's own text reaches the page only through textContent.
(() => {
  const byID = id => document.getElementById(id);
  const data = JSON.parse(byID("data").textContent);
  const rows = (list, names) => (list || []).map(row => Object.fromEntries(names.map((name, i) => [name, row[i]])));
  const attempts = rows(data.attempts, ["lane", "start", "end", "site", "method", "cause", "lines"]);
  const suspensions = rows(data.suspensions, ["lane", "start", "end"]);
  const fallbacks = rows(data.fallbacks, ["lane", "time", "site"]);
  const conflicts = rows(data.conflicts, ["lane", "time", "winner", "sharing", "own", "other"]);
  const lengths = attempts.map(a => a.duration = a.end - a.start).sort((a, b) => a - b);
  const usual = Math.max(lengths[lengths.length >> 1], 1);
  const {cuts, realTime} = skipIdleTime(Math.max(10 * usual, 2 * lengths[Math.floor(lengths.length * 0.95)]));
  const aborts = attempts.filter(a => a.cause >= 0).sort((a, b) => a.end - b.end);
  const texts = data.texts, timeline = byID("timeline"), overview = byID("overview");

  const MARGIN = 8 + 7 * Math.max(10, ...data.labels.map(label => label.length)), AXIS = 22, LANE = 38, BAR = 18, SHORTEST_SPAN = 20;
  const first = attempts.reduce((t, a) => Math.min(t, a.start), Infinity);
  const last = [...attempts.map(a => a.end), ...fallbacks.map(f => f.time)].reduce((a, b) => Math.max(a, b), first + SHORTEST_SPAN);
  const threadOrder = [...data.threads].sort((a, b) => a - b);
  const places = data.threads.map(thread => threadOrder.indexOf(thread));
  let from = first, span = last - first, width = 1, selected = -1;

  const x = time => MARGIN + (time - from) / span * width;
  const y = lane => AXIS + (places[lane] + 0.5) * LANE;
  const offsetX = (svg, event) => event.clientX - svg.getBoundingClientRect().left;
  const timeAt = event => from + (offsetX(timeline, event) - MARGIN) / width * span;
  const visible = (start, end = start) => end >= from && start <= from + span;
  const inHardware = a => texts[a.method].startsWith("htm");
  const kind = a => a.cause >= 0 ? "abort" : inHardware(a) ? "commit" : "software";

  // Shortens each stretch in which nothing happens to the longest that is kept, and
  // moves every mark to suit. All times below are of that shorter run.
  function skipIdleTime(longest) {
    const spans = [...attempts, ...suspensions], points = [...fallbacks, ...conflicts];
    const times = [...new Set([...spans.flatMap(s => [s.start, s.end]), ...points.map(p => p.time)])].sort((a, b) => a - b);
    const cuts = [], moved = new Map();
    let skipped = 0;
    times.forEach((time, i) => {
      if (i > 0 && time - times[i - 1] > longest) {
        skipped += time - times[i - 1] - longest;
        cuts.push({time: time - skipped - longest / 2, skipped});
      }
      moved.set(time, time - skipped);
    });
    for (const s of spans) [s.start, s.end] = [moved.get(s.start), moved.get(s.end)];
    for (const p of points) p.time = moved.get(p.time);
    return {cuts, realTime: time => time + (cuts.findLast(cut => cut.time <= time)?.skipped ?? 0)};
  }

  // Marks the cuts, unless they are so many that they would hide the rest.
  function drawCuts(svg, places, top, bottom) {
    if (places.length < width / 20) addPath(svg, "idle", places.map(at => `M${Math.round(at)} ${top}V${bottom}`));
  }

  function add(svg, tag, attributes, text = "") {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
  }

  // One path for each class keeps a zoomed-out view quick. The set drops marks that fall on the same pixels.
  function addPath(svg, name, shapes) {
    if (shapes.length > 0) add(svg, "path", {class: name, d: [...new Set(shapes)].join(""), "data-count": shapes.length});
  }

  function bar(mark, height) {
    const left = Math.round(Math.max(x(mark.start), MARGIN)), right = Math.round(Math.min(x(mark.end), MARGIN + width));
    return `M${left} ${y(mark.lane) - height / 2}H${Math.max(right - 1, left + 1)}v${height}H${left}z`;
  }

  function duration(ns, step = ns / 100) {
    const [unit, name] = [[1e9, "s"], [1e6, "ms"], [1e3, "µs"], [1, "ns"]].find(([unit]) => Math.abs(ns) >= unit || unit === 1);
    const digits = unit === 1 ? 0 : Math.max(0, Math.ceil(Math.log10(unit / Math.abs(step))));
    return `${(ns / unit).toFixed(digits)} ${name}`;
  }

  function drawAxis(height) {
    const rough = span / Math.max(width / 140, 1), power = 10 ** Math.floor(Math.log10(rough));
    const step = Math.max(1, power * [1, 2, 5, 10].find(n => n * power >= rough));
    for (let time = Math.ceil(from / step) * step; time <= from + span; time += step) {
      add(timeline, "path", {class: "rule", d: `M${Math.round(x(time)) + 0.5} 4V${height}`});
      if (x(time) < MARGIN + width - 70) add(timeline, "text", {x: x(time) + 4, y: 14}, duration(realTime(time), step));
    }
    data.threads.forEach((_, lane) => {
      add(timeline, "path", {class: "rule", d: `M${MARGIN} ${y(lane) + 0.5}h${width}`});
      add(timeline, "text", {class: "thread", x: 0, y: y(lane) + 4}, data.labels[lane]);
    });
    drawCuts(timeline, cuts.filter(cut => visible(cut.time)).map(cut => x(cut.time)), AXIS, height);
  }

  function drawConflicts() {
    for (const sharing of ["true", "false", "unknown"]) {
      const arrows = conflicts.filter(c => texts[c.sharing] === sharing && visible(c.time)).map(c => {
        const start = c.winner >= 0 && c.winner !== c.lane ? y(c.winner) : y(c.lane) - LANE / 2;
        const direction = Math.sign(y(c.lane) - start);
        return {at: Math.round(x(c.time)) + 0.5, start, end: y(c.lane) - 5 * direction, direction};
      });
      addPath(timeline, `conflict ${sharing}`, arrows.map(a => `M${a.at} ${a.start}V${a.end}`));
      addPath(timeline, `heads ${sharing}`, arrows.map(a => `M${a.at - 3} ${a.end - 6 * a.direction}L${a.at} ${a.end}l3 ${-6 * a.direction}`));
    }
  }

  function drawOverview() {
    const HEIGHT = 42, STEP = Math.max(3, Math.min(width / attempts.length * 4, 12)), position = time => (time - first) / (last - first) * width;
    const columns = Array.from({length: Math.floor(width / STEP) + 1}, () => ({commit: 0, abort: 0}));
    for (const a of attempts) columns[Math.max(0, Math.floor(position(a.end) / STEP))][a.cause >= 0 ? "abort" : "commit"]++;
    // Heights go by the square root, so that a busy moment does not flatten the rest.
    const most = Math.max(...columns.map(c => c.commit + c.abort));
    const column = (i, base, n) => {
      const scale = HEIGHT / Math.sqrt(most * Math.max(columns[i].commit + columns[i].abort, 1));
      return `M${MARGIN + i * STEP} ${HEIGHT + 1 - base * scale}h${STEP}v${-n * scale}h${-STEP}z`;
    };
    overview.replaceChildren();
    add(overview, "text", {x: 0, y: 26}, "all threads");
    addPath(overview, "abort", columns.map((c, i) => column(i, 0, c.abort)));
    addPath(overview, "commit", columns.map((c, i) => column(i, c.abort, c.commit)));
    drawCuts(overview, cuts.map(cut => MARGIN + position(cut.time)), 0, HEIGHT + 1);
    add(overview, "rect", {class: "window", x: MARGIN + position(from), y: 0.5, width: Math.max(2, position(first + span)), height: HEIGHT + 1});
  }

  function show(start, length) {
    span = Math.min(Math.max(length, SHORTEST_SPAN), last - first);
    from = Math.min(Math.max(start, first), last - span);
    width = Math.max(timeline.getBoundingClientRect().width - MARGIN - 6, 50);
    const height = AXIS + LANE * data.threads.length;
    timeline.style.height = `${height}px`;
    timeline.replaceChildren();
    drawAxis(height);
    const shown = attempts.filter(a => visible(a.start, a.end));
    for (const name of ["commit", "software", "abort"]) {
      addPath(timeline, name, shown.filter(a => kind(a) === name).map(a => bar(a, name === "abort" ? BAR / 2 : BAR)));
    }
    addPath(timeline, "suspension", suspensions.filter(s => visible(s.start, s.end)).map(s => bar(s, BAR)));
    addPath(timeline, "fallback", fallbacks.filter(f => visible(f.time)).map(f => `M${Math.round(x(f.time))} ${y(f.lane) - 5}l5 5l-5 5l-5 -5z`));
    drawConflicts();
    drawOverview();
  }

  const zoom = (factor, at = from + span / 2) => show(at - (at - from) * factor, span * factor);
  const centre = time => show(time - span / 2, span);

  function describe(a) {
    const outcome = a.cause >= 0 ? `aborted (${texts[a.cause]})` : "committed";
    const footprint = inHardware(a) ? `, with ${a.lines} cache line${a.lines === 1 ? "" : "s"}` : "";
    let text = `${texts[a.site]}: ${data.labels[a.lane]} ${outcome} after ${duration(a.duration)} in ${texts[a.method]}${footprint}`;
    const c = a.cause >= 0 && conflicts.find(c => c.lane === a.lane && c.time >= a.start && c.time <= a.end);
    if (c) {
      const winner = c.winner >= 0 ? ` by ${data.labels[c.winner]}` : "";
      text += `\n${texts[c.own]} lost to ${texts[c.other]}${winner}: ${texts[c.sharing]} sharing`;
    }
    byID("detail").textContent = text;
  }

  function point(event) {
    const lane = places.indexOf(Math.floor((event.clientY - timeline.getBoundingClientRect().top - AXIS) / LANE));
    const time = timeAt(event), slack = 4 / width * span;
    const within = margin => attempts.find(a => a.lane === lane && time >= a.start - margin && time <= a.end + margin);
    const fallback = fallbacks.find(f => f.lane === lane && Math.abs(f.time - time) <= slack);
    const attempt = within(0) || !fallback && within(slack);
    if (attempt) describe(attempt);
    else if (fallback) byID("detail").textContent = `${texts[fallback.site]}: ${data.labels[lane]} fell back`;
  }

  function stepToAbort(direction) {
    if (selected < 0 || !visible(aborts[selected].end)) {
      const inView = aborts.findIndex(a => a.end >= from);
      selected = (inView < 0 ? aborts.length : inView) - (direction > 0 ? 1 : 0);
    }
    selected = Math.min(Math.max(selected + direction, 0), aborts.length - 1);
    centre(aborts[selected].end);
    describe(aborts[selected]);
  }

  byID("in").onclick = () => zoom(1 / 2);
  byID("out").onclick = () => zoom(2);
  byID("all").onclick = () => show(first, last - first);
  byID("previous").onclick = () => stepToAbort(-1);
  byID("next").onclick = () => stepToAbort(1);
  byID("previous").disabled = byID("next").disabled = aborts.length === 0;
  overview.onpointerdown = overview.onpointermove = event => {
    if (event.buttons) centre(first + (offsetX(overview, event) - MARGIN) / width * (last - first));
  };
  timeline.onpointerdown = point;
  timeline.onpointermove = event => event.buttons ? show(from - event.movementX / width * span, span) : point(event);
  timeline.addEventListener("wheel", event => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1.25 : 0.8, timeAt(event));
  }, {passive: false});
  timeline.onkeydown = event => {
    const move = {ArrowLeft: -1, ArrowRight: 1}[event.key], factor = {"+": 1 / 2, "=": 1 / 2, "-": 2}[event.key];
    if (move) show(from + move * span / 4, span);
    if (factor && !event.ctrlKey) zoom(factor);
  };
  window.onresize = () => show(from, span);

  const drawn = new Set([...attempts.map(kind), ...conflicts.map(c => texts[c.sharing]),
    suspensions.length && "suspension", fallbacks.length && "fallback", cuts.length && "idle"]);
  for (const key of byID("legend").querySelectorAll("i")) key.parentElement.hidden = !drawn.has(key.className);

  // Start where there is something to see, and near enough to tell attempts apart.
  const focus = conflicts.length > 0 ? conflicts[conflicts.length >> 1].time : aborts.length > 0 ? aborts[0].end : first;
  const distances = attempts.map(a => Math.abs(a.end - focus)).sort((a, b) => a - b);
  const reach = distances[Math.min(Math.round(innerWidth / 45 * Math.min(data.threads.length, 8)), distances.length - 1)] + usual;
  show(focus - reach, 2 * reach);
})();
