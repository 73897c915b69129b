"""Results as plain numbers, which can be sent between ranks and stored."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from rspbe import units
from rspbe._version import __version__
from rspbe.model import Model
from rspbe.preparation import Preparation


@dataclass(frozen=True)
class MeshSummary:
    """The last mesh. `area` (Å²) and `volume` (Å³) are the molecule's; `size` (Å) is a mean."""

    cells: int
    unknowns: int
    area: float
    volume: float
    cavities: int
    size: float | None


@dataclass(frozen=True)
class TensorSummary:
    """The support of the short range in Å, and the ranks of the far band."""

    sigma: float
    tucker_ranks: tuple[int, ...]


@dataclass(frozen=True)
class FreeEnergyTerms:
    """The parts of a nonlinear solvation energy in kJ/mol, each less its reference value.

    They are Σ z u at the fixed charges, −∫ ε|∇u|²/8π, and −kT ∫ Σ c (exp(−zu) − 1).
    """

    fixed_charge: float
    field: float
    mobile_ion: float


@dataclass(frozen=True)
class Nonpolar:
    """γ × area + p × volume in kJ/mol, of the solvent-accessible surface (Å², Å³)."""

    energy: float
    accessible_area: float
    accessible_volume: float


@dataclass(frozen=True, eq=False, kw_only=True)
class _Report:
    atoms: int
    net_charge: float
    model: Model
    converged: bool
    warnings: tuple[str, ...]
    timings: Mapping[str, float]
    preparation: Preparation | None = None

    def _record(self, unit: str, energies: Mapping[str, float | None]) -> dict[str, Any]:
        size = units.energy_unit(unit, self.model.temperature)
        model = asdict(self.model) | {"eps_ref": self.model.eps_ref or self.model.eps_in}
        if self.model.ion:
            model["salt"] = None
        return {
            "version": __version__,
            "atoms": self.atoms,
            "net_charge": self.net_charge,
            "unit": unit,
            **{name: None if e is None else e / size for name, e in energies.items()},
            "converged": self.converged,
            "model": model | {"ionic_strength": self.model.ionic_strength},
            "warnings": list(self.warnings),
            **({"preparation": self.preparation.to_dict()} if self.preparation else {}),
            "timings": {name: round(seconds, 4) for name, seconds in self.timings.items()},
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(_Report):
    """The numbers of one solve. Energies are in kJ/mol.

    Attributes
    ----------
    solvation_energy, solvation_error
        The electrostatic energy of transfer from the reference state, and the estimate of its
        absolute error. A mesh or a mesh size of the user's gives no estimate.
    coulomb_energy
        E_N/ε_in.
    converged
        False if the tolerance was not met; a warning says why.
    ion_excess
        For each of `model.species`, the number of ions beyond the bulk's where ions can go.
    terms, nonpolar
        None unless the model is nonlinear, or has a non-polar term.
    """

    solvation_energy: float
    solvation_error: float | None
    coulomb_energy: float
    mesh: MeshSummary
    tensor: TensorSummary
    ion_excess: tuple[float, ...]
    terms: FreeEnergyTerms | None
    nonpolar: Nonpolar | None

    @property
    def total_energy(self) -> float:
        """The solvation plus the Coulomb energy, without the non-polar term."""
        return self.solvation_energy + self.coulomb_energy

    def __repr__(self) -> str:
        error = "" if self.solvation_error is None else f" ± {self.solvation_error:.2g}"
        return (
            f"<{type(self).__name__}: solvation energy {self.solvation_energy:.6g}{error} kJ/mol>"
        )

    def summary(self) -> Result:
        """These numbers alone, with no hold on a mesh."""
        return Result(**{field.name: getattr(self, field.name) for field in fields(Result)})

    def to_dict(self, unit: str = "kJ/mol") -> dict[str, Any]:
        """What `rspbe solve --json` prints."""
        names = ("solvation_energy", "solvation_error", "coulomb_energy", "total_energy")
        energies = {name: getattr(self, name) for name in names}
        nonpolar = self.nonpolar.energy if self.nonpolar else None
        if self.terms:
            energies |= {f"{name}_term": value for name, value in asdict(self.terms).items()}
        record = self._record(unit, energies | {"nonpolar_energy": nonpolar})
        if self.nonpolar:
            record["accessible_area"] = self.nonpolar.accessible_area
            record["accessible_volume"] = self.nonpolar.accessible_volume
        record["ions"] = [
            {"charge": charge, "concentration": molar, "excess": excess}
            for (charge, molar), excess in zip(self.model.species, self.ion_excess, strict=True)
        ]
        return record | {"mesh": asdict(self.mesh), "tensor": asdict(self.tensor)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Binding(_Report):
    """The complex less its rigid parts, in kJ/mol.

    `binding_error` estimates the absolute error of that difference; a given mesh size has none.
    """

    solvation_energy: float
    coulomb_energy: float
    binding_error: float | None
    nonpolar_energy: float | None
    mesh_size: float

    @property
    def binding_energy(self) -> float:
        """The solvation plus the Coulomb term, without the non-polar one."""
        return self.solvation_energy + self.coulomb_energy

    def __repr__(self) -> str:
        error = "" if self.binding_error is None else f" ± {self.binding_error:.2g}"
        return f"<Binding: {self.binding_energy:.5g}{error} kJ/mol>"

    def to_dict(self, unit: str = "kJ/mol") -> dict[str, Any]:
        """What `rspbe bind --json` prints."""
        names = "binding_energy binding_error solvation_energy coulomb_energy nonpolar_energy"
        record = self._record(unit, {name: getattr(self, name) for name in names.split()})
        return record | {"mesh": {"size": self.mesh_size}}
