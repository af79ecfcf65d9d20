// The map's own labels, in pixels: place names, degrees and the scale, and the room that all labels share.

const KM_PER_NM = 1.852;

/** Hands out room for labels: a box is granted if it is on the map and meets none granted before. */
function createRoom(camera) {
  const [taken, named] = [[], []];
  const take = (box) => taken.push(box);
  const isFree = ([x, y, w, h]) =>
    x > 0 &&
    y > 0 &&
    x + w < camera.width &&
    y + h < camera.height &&
    !taken.some(([tx, ty, tw, th]) => x < tx + tw && tx < x + w && y < ty + th && ty < y + h);

  /** A label on the first free side of a point, or nothing. */
  function label([x, y], text, className, { pixels = 11, gap = 5, air = 0, always = false } = {}) {
    const [w, h] = [textWidth(text, pixels), pixels + 2];
    const sides = [
      [x + gap, y - h / 2],
      [x - gap - w, y - h / 2],
      [x - w / 2, y - gap - h],
      [x - w / 2, y + gap],
      [x + gap, y],
      [x + gap, y - h],
      [x - gap - w, y],
      [x - gap - w, y - h],
    ];
    const corner = sides.find((side) => isFree([...side, w, h])) ?? (always && sides[0]);
    if (!corner) return null;
    take([corner[0] - air, corner[1] - air, w + 2 * air, h + 2 * air]);
    named.push({ text, x, y });
    return svg(
      "text",
      { class: className, x: corner[0], y: corner[1] + pixels - 1, "font-size": pixels },
      text,
    );
  }

  /** Whether a name is already written near a point, as that of a town may be by its airfield. */
  const hasNamed = (text, [x, y]) =>
    named.some((it) => it.text === text && Math.hypot(it.x - x, it.y - y) < 90);

  return { take, isFree, label, hasNamed };
}

/** Places come largest first. Major ones are set in bold, and the rest keep more space around them. */
function placeMarks(camera, room, places, major) {
  return places.map((place) => {
    const [x, y] = camera.toScreen(place.at);
    if (x < 0 || y < 0 || x > camera.width || y > camera.height || room.hasNamed(place.name, [x, y]))
      return null;
    if (!major && !room.isFree([x - 3, y - 3, 6, 6])) return null;
    const style = major ? { pixels: 12, air: 10 } : { pixels: 11, air: 20 };
    const name = room.label([x, y], shortened(place.name, 28), major ? "place major" : "place", style);
    return name && [svg("circle", { class: "place-dot", cx: x, cy: y, r: 2 }), name];
  });
}

function layerMarks(camera, room, layers) {
  return layers.map(({ colour, labels }) =>
    svg(
      "g",
      { color: colour },
      labels.map(({ name, at }) => {
        const point = camera.toScreen(at);
        if (room.hasNamed(name, point)) return null;
        return room.label(point, shortened(name, 28), "layer-name", { pixels: 10, air: 8 });
      }),
    ),
  );
}

/** Parallels are named at the left edge, and meridians at the top. */
function graticuleMarks(camera, room, graticule) {
  return graticule.map(({ label, parallel, points }) => {
    const axis = parallel ? 0 : 1;
    const line = points.map(camera.toScreen);
    const i = line.findIndex((point, i) => i && point[axis] * line[i - 1][axis] <= 0);
    if (i < 0) return null;
    const share = line[i - 1][axis] / (line[i - 1][axis] - line[i][axis]);
    const [x, y] = line[i - 1].map((value, axis) => value + share * (line[i][axis] - value));
    return room.label(parallel ? [x, y - 7] : [x, y + 10], label, "degrees", { pixels: 10, gap: 4 });
  });
}

function scaleMark(camera, room) {
  const pixelsPerNm = camera.scale * KM_PER_NM;
  const miles = [1000, 500, 200, 100, 50, 20, 10, 5, 2, 1, 0.5].find((nm) => nm * pixelsPerNm <= 130) ?? 0.2;
  room.take([0, camera.height - 40, 150, 40]);
  return svg(
    "g",
    { class: "scale", transform: translate([14, camera.height - 14]) },
    svg("path", { d: `M0-5v5h${miles * pixelsPerNm}v-5` }),
    svg("text", { y: -10 }, `${miles} NM · ${Number((miles * KM_PER_NM).toPrecision(3))} km`),
  );
}
