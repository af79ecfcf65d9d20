"""A site's names in Dagster. With a prefix, several sites can share one instance."""

import inspect
from dataclasses import dataclass
from typing import Any

import dagster as dg


def plain_name(key: dg.AssetKey) -> str:
    return key.path[-1]


@dataclass(frozen=True)
class Names:
    prefix: str | None = None

    def key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey([self.prefix, asset] if self.prefix else asset)

    def of(self, name: str) -> str:
        """The name of a job, op, schedule, sensor, group or resource."""
        return f"{self.prefix}_{name}" if self.prefix else name

    @property
    def location(self) -> str:
        return self.of("heliroute")

    def applied_to(self, assets: dg.AssetsDefinition) -> dg.AssetsDefinition:
        """The same assets under this site's keys, with this site's resources."""
        if not self.prefix:
            return assets
        function: Any = assets.op.compute_fn.decorated_fn  # type: ignore[union-attr]
        resources = [name for name in inspect.signature(function).parameters if name != "context"]

        @dg.multi_asset(
            name=self.of(assets.op.name),
            specs=[self._spec(spec) for spec in assets.specs],
            check_specs=[
                check._replace(asset_key=self.key(plain_name(check.asset_key)))
                for check in assets.check_specs
            ],
            can_subset=assets.can_subset,
            required_resource_keys=set(map(self.of, resources)),
        )
        def compute(context: dg.AssetExecutionContext) -> Any:
            own = {name: getattr(context.resources, self.of(name)) for name in resources}
            for result in function(context, **own):
                yield result._replace(asset_key=self.key(plain_name(result.asset_key or assets.key)))

        return compute

    def _spec(self, spec: dg.AssetSpec) -> dg.AssetSpec:
        return spec.replace_attributes(
            key=self.key(plain_name(spec.key)),
            deps=[self.key(plain_name(dep.asset_key)) for dep in spec.deps],
            group_name=self.of(spec.group_name or "default"),
        )
