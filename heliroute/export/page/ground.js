// The map's lower layer, in kilometres: hexagons in the forecast's colours.

const CORNERS = [0, 1, 2, 3, 4, 5].map((i) => {
  const [radius, angle] = [CELL_KM / Math.sqrt(3), (i * Math.PI) / 3];
  return [radius * Math.cos(angle), radius * Math.sin(angle)];
});

const cornersOf = (cell) => CORNERS.map(([x, y]) => [centres[cell][0] + x, centres[cell][1] + y]);
const hexagonPaths = centres.map((_, cell) => pathThrough(cornersOf(cell)) + "Z");

function createGround(cells) {
  const [sea, land] = [svg("g", { class: "heat sea" }), svg("g", { class: "heat" })];
  return {
    element: svg("g", {}, sea, land),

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
  };
}
