// The map component: water, borders, a unit's layers, place names and a scale, with room for a page's marks.
//
// The map's plane is the projection of the site's hexagons, so it works the same anywhere in the world.
// Points are kilometres east and south, and bounds are { west, north, east, south } in those.

function boundsOf(points, margin) {
  const [west, north, east, south] = points.reduce(
    ([w, n, e, s], [x, y]) => [Math.min(w, x), Math.min(n, y), Math.max(e, x), Math.max(s, y)],
    [Infinity, Infinity, -Infinity, -Infinity],
  );
  return { west: west - margin, north: north - margin, east: east + margin, south: south + margin };
}

/**
 * Fills `host` with a map of `backdrop`, which comes from `heliroute.maps.backdrop`.
 *
 * The page draws in three SVG groups of the result: `ground` in kilometres, under the water; and `below`
 * and `above` the place names, in pixels. Nothing shows until the first `fit`.
 *
 * - `draw(camera, room)` is called whenever the view changes. Labels that it takes from `room` come before
 *   the place names.
 * - `onPoint(point)` follows the pointer, with null when it leaves. `onClick(point, element)` gets clicks.
 * - With `size`, a width and height in pixels, the map is a still picture that scales to fit, as on paper.
 */
function createMap(host, backdrop, { draw = () => {}, onPoint = () => {}, onClick = () => {}, size } = {}) {
  const [ground, below, above] = [svg("g"), svg("g"), svg("g")];
  const [names, furniture] = [svg("g", { class: "names" }), svg("g", { class: "names" })];
  const layers = backdrop.layers.map(({ colour, areas, lines, dots }) =>
    svg(
      "g",
      { class: "layer", color: colour },
      Object.entries({ areas, lines, dots }).map(([name, d]) => svg("path", { class: name, d })),
    ),
  );
  const world = svg(
    "g",
    {},
    ground,
    svg(
      "g",
      { transform: `scale(${backdrop.pathUnitKm})` },
      ["provinces", "water", "borders"].map((kind) => svg("path", { class: kind, d: backdrop.world[kind] })),
      layers,
    ),
    svg("path", {
      class: "graticule",
      d: backdrop.graticule.map((line) => pathThrough(line.points)).join(""),
    }),
  );
  const sheets = [
    svg("svg", { class: "ground", "aria-hidden": true }, world),
    svg("svg", { "aria-hidden": true }, below, names, above),
    svg("svg", { class: "furniture", "aria-hidden": true }, furniture),
  ];
  const moving = html("div", { class: "map-sheets" }, sheets[0], sheets[1]);
  const hiddenLayers = new Set();

  const camera = {
    width: size?.[0] ?? 1,
    height: size?.[1] ?? 1,
    scale: 1, // pixels a kilometre
    centre: [0, 0],
    toScreen: ([x, y]) => [
      (x - camera.centre[0]) * camera.scale + camera.width / 2,
      (y - camera.centre[1]) * camera.scale + camera.height / 2,
    ],
    toWorld: ([x, y]) => [
      (x - camera.width / 2) / camera.scale + camera.centre[0],
      (y - camera.height / 2) / camera.scale + camera.centre[1],
    ],
    scaleToFit: ({ west, north, east, south }) =>
      Math.min(camera.width / (east - west), camera.height / (south - north), backdrop.maxPixelsPerKm),
  };

  function redraw() {
    for (const sheet of sheets) sheet.setAttribute("viewBox", `0 0 ${camera.width} ${camera.height}`);
    world.setAttribute("transform", `${translate(camera.toScreen([0, 0]))} scale(${camera.scale})`);
    const room = createRoom(camera);
    room.take([camera.width - textWidth(backdrop.credit, 9) - 10, camera.height - 14, camera.width, 14]);
    const scale = scaleMark(camera, room);
    draw(camera, room);
    refill(furniture, scale, graticuleMarks(camera, room, backdrop.graticule));
    const shown = backdrop.layers.filter((_, i) => !hiddenLayers.has(i));
    // A unit's own labels give way only to the largest places.
    refill(
      names,
      placeMarks(camera, room, backdrop.places.slice(0, 12), true),
      layerMarks(camera, room, shown),
      placeMarks(camera, room, backdrop.places.slice(12), false),
    );
  }

  host.classList.add("map");
  const view = size
    ? stillView()
    : steeredByLeaflet(host, moving, camera, { backdrop, redraw, onPoint, onClick });
  host.append(sheets[2], html("p", { class: "credit" }, backdrop.credit));

  function stillView() {
    host.append(moving);
    host.style.aspectRatio = size.join(" / ");
    return {
      fit(bounds) {
        camera.centre = [(bounds.west + bounds.east) / 2, (bounds.north + bounds.south) / 2];
        camera.scale = camera.scaleToFit(bounds);
        redraw();
      },
    };
  }

  return {
    ...view,
    camera,
    ground,
    below,
    above,
    redraw,

    showLayer(index, shown) {
      layers[index].classList.toggle("off", !shown);
      hiddenLayers[shown ? "delete" : "add"](index);
      redraw();
    },
  };
}

/** Leaflet pans and zooms by pointer, touch and keyboard, and the camera follows it. */
function steeredByLeaflet(host, moving, camera, { backdrop, redraw, onPoint, onClick }) {
  const { region } = backdrop;
  const toLeaflet = ([x, y]) => L.latLng(-y, x);
  const pointOf = (event) => camera.toWorld([event.containerPoint.x, event.containerPoint.y]);
  let [fitted, pressed] = [null, null];

  // The bare wheel still scrolls the page.
  const wheel = (event) => event.ctrlKey || event.metaKey || event.stopImmediatePropagation();
  host.addEventListener("wheel", wheel, { capture: true, passive: true });
  const leaflet = L.map(host, {
    crs: L.CRS.Simple,
    minZoom: -20,
    maxZoom: Math.log2(backdrop.maxPixelsPerKm),
    zoomSnap: 0,
    zoomDelta: Math.log2(1.5),
    zoomAnimation: false,
    zoomControl: false,
    attributionControl: false,
    inertia: false,
    trackResize: false,
  });
  const [touched, touchedMarks] = [[], html("div", { style: { display: "none" } })];
  leaflet.getPane("overlayPane").append(moving, touchedMarks);

  function measure() {
    Object.assign(camera, {
      width: host.clientWidth || camera.width,
      height: host.clientHeight || camera.height,
    });
    Object.assign(moving.style, { width: `${camera.width}px`, height: `${camera.height}px` });
    leaflet.options.minZoom = Math.log2(0.7 * camera.scaleToFit(region));
  }

  function fit(bounds) {
    measure();
    const middle = [(bounds.west + bounds.east) / 2, (bounds.north + bounds.south) / 2];
    leaflet.setView(toLeaflet(middle), Math.log2(camera.scaleToFit(bounds)), { animate: false });
    fitted = bounds;
  }

  // While the map is dragged, Leaflet slides what is drawn. It is drawn again when it comes to rest.
  leaflet.on("zoom moveend", (event) => {
    const middle = leaflet.containerPointToLatLng([camera.width / 2, camera.height / 2]);
    Object.assign(camera, { centre: [middle.lng, -middle.lat], scale: 2 ** leaflet.getZoom() });
    const [x, y] = camera.centre;
    const inside = [clamp(x, region.west, region.east), clamp(y, region.north, region.south)];
    if (event.type === "moveend" && Math.hypot(inside[0] - x, inside[1] - y) * camera.scale > 3)
      return leaflet.panTo(toLeaflet(inside), { animate: false });
    L.DomUtil.setPosition(moving, leaflet.containerPointToLayerPoint([0, 0]));
    fitted = null;
    redraw();
    // A finger's events go to the mark that it first touched, so that mark must stay within the map.
    touchedMarks.append(...touched.filter((mark) => !mark.isConnected));
  });
  host.addEventListener("touchstart", (event) => touched.push(event.target), { passive: true });
  for (const type of ["touchend", "touchcancel"]) {
    host.addEventListener(type, (event) => {
      if (event.touches.length) return;
      touched.length = 0;
      refill(touchedMarks);
    });
  }
  leaflet.on("mousemove", (event) => onPoint(pointOf(event)));
  host.addEventListener("mouseleave", () => onPoint(null));
  // A mark may be drawn again between the press and the click.
  host.addEventListener("pointerdown", (event) => (pressed = event.target));
  leaflet.on("click", (event) => onClick(pointOf(event), pressed ?? event.originalEvent.target));
  host.addEventListener(
    "keydown",
    (event) => event.key === "0" && !event.ctrlKey && !event.metaKey && fit(region),
  );
  new ResizeObserver(() => {
    if (!host.clientWidth || (host.clientWidth === camera.width && host.clientHeight === camera.height))
      return;
    const bounds = fitted;
    measure();
    leaflet.invalidateSize({ animate: false });
    if (bounds) fit(bounds);
  }).observe(host);

  return { fit, zoom: (factor) => leaflet.setZoom(leaflet.getZoom() + Math.log2(factor)) };
}
