// The map's lower layer, in kilometres: hexagons in the forecast's colours, the coast and the graticule.

const CORNERS = [0, 1, 2, 3, 4, 5, 6].map((i) => {
  const [radius, angle] = [CELL_KM / Math.sqrt(3), (i * Math.PI) / 3];
  return [radius * Math.cos(angle), radius * Math.sin(angle)];
});
// The hexagon beyond the edge from each corner to the next.
const BEYOND_EDGE = [
  [1, 0],
  [0, -1],
  [-1, -1],
  [-1, 0],
  [0, 1],
  [1, 1],
];

const cornersOf = (cell) => CORNERS.map(([x, y]) => [centres[cell][0] + x, centres[cell][1] + y]);
const hexagonPaths = centres.map((_, cell) => pathThrough(cornersOf(cell).slice(1)) + "Z");

function boundsOf(points, margin) {
  const [west, north, east, south] = points.reduce(
    ([w, n, e, s], [x, y]) => [Math.min(w, x), Math.min(n, y), Math.max(e, x), Math.max(s, y)],
    [Infinity, Infinity, -Infinity, -Infinity],
  );
  return { west: west - margin, north: north - margin, east: east + margin, south: south + margin };
}

const REGION = boundsOf(centres, CELL_KM);

const coastPath = centres
  .flatMap((_, cell) =>
    BEYOND_EDGE.flatMap(([dx, dy], edge) => {
      const inland =
        !isLand[cell] || isLand[cellByHexagon.get(hexagonKey(cellX[cell] + dx, cellY[cell] + dy))];
      return inland ? [] : pathThrough(cornersOf(cell).slice(edge, edge + 2));
    }),
  )
  .join("");

function createGround(cells) {
  const [sea, land] = [svg("g", { class: "heat sea" }), svg("g", { class: "heat" })];
  const graticule = day.graticule.map((line) => pathThrough(line.points)).join("");
  const world = svg(
    "g",
    {},
    sea,
    land,
    svg("path", { class: "coast", d: coastPath }),
    svg("path", { class: "graticule", d: graticule }),
  );
  return {
    element: svg("svg", { class: "ground", "aria-hidden": true }, world),

    paint(classOf) {
      for (const [onLand, group] of [sea, land].entries()) {
        const paths = day.forecast.colours.map(() => "");
        for (const cell of cells) if (isLand[cell] === onLand) paths[classOf(cell)] += hexagonPaths[cell];
        refill(
          group,
          paths.map((d, level) => svg("path", { d, fill: day.forecast.colours[level] })),
        );
      }
    },

    place(camera) {
      world.setAttribute("transform", `${translate(camera.toScreen([0, 0]))} scale(${camera.scale})`);
      world.classList.toggle("distant", camera.scale * CELL_KM < 7);
    },
  };
}
