"""polarlab: design precoded polar codes, and measure them beside their rivals."""

from importlib import import_module
from types import ModuleType

from polarlab import legacy
from polarlab.bounds.enumeration import minimum_distance
from polarlab.bounds.error_rate import normal_approximation
from polarlab.bounds.limits import limits
from polarlab.bounds.spectrum import Spectrum, spectrum
from polarlab.catalogue import catalogue  # The function takes the name from its package.
from polarlab.channel.awgn import capacity, noise_deviation, shannon_limit
from polarlab.channel.bit_channels import entropies, order_5g, order_pw, reliability_order
from polarlab.channel.channels import Channel
from polarlab.codes.code import Code
from polarlab.codes.families import (
    code_0,
    crc_polar,
    ebch,
    pac,
    pac_plus,
    polar,
    polar_5g,
    randomized_subcode,
    recurscode,
    rm,
)
from polarlab.codes.layout import FamilyRules
from polarlab.codes.nested import Family
from polarlab.codes.nr import nr, nr_dci, nr_pbch
from polarlab.codes.precoders import precode
from polarlab.common.statistics import agreement
from polarlab.decoding.decoders import Decoder
from polarlab.decoding.failures import DecoderError
from polarlab.decoding.fano import FanoDecoder
from polarlab.decoding.fixed_point import FixedPoint
from polarlab.decoding.flip import SCFlipDecoder
from polarlab.decoding.scl import SCLDecoder
from polarlab.decoding.sequential import SequentialDecoder
from polarlab.estimation.estimate import estimate
from polarlab.estimation.store import Store
from polarlab.files.curves import load_curve
from polarlab.files.family_file import load_family, save_family
from polarlab.files.loading import load_code
from polarlab.files.saving import save_code
from polarlab.handover.export import export
from polarlab.running.cluster import ClusterError
from polarlab.running.solver import Solver, fit_s
from polarlab.running.store import StoreError
from polarlab.running.work import Interrupted
from polarlab.search.problem import Design, DesignProblem, InfeasibleThreshold, inspect, list_size_bounds
from polarlab.search.structure import Structure
from polarlab.simulation.comparison import gain, required_ebn0
from polarlab.simulation.detection import detection
from polarlab.simulation.insight import trace_list
from polarlab.simulation.simulate import simulate
from polarlab.sweeping.sweep import sweep
from polarlab.training.design_family import design_family
from polarlab.tuning.baselines import floor_ratio
from polarlab.tuning.design import design, refine

__version__ = "0.6.0"
__all__ = [
    "Channel", "ClusterError", "Code", "Decoder", "DecoderError", "Design", "DesignProblem", "Family",
    "FamilyRules", "FanoDecoder", "FixedPoint", "InfeasibleThreshold", "Interrupted", "SCFlipDecoder",
    "SCLDecoder", "SequentialDecoder", "Solver", "Spectrum", "Store", "StoreError", "Structure", "agreement",
    "capacity", "catalogue", "code_0", "crc_polar", "design", "design_family", "detection", "ebch",
    "entropies", "estimate", "export", "fit_s", "floor_ratio", "gain", "inspect", "limits",
    "list_size_bounds", "load_code", "load_curve", "load_family", "minimum_distance", "noise_deviation",
    "normal_approximation", "nr", "nr_dci", "nr_pbch", "order_5g", "order_pw", "pac", "pac_plus", "polar",
    "polar_5g", "precode", "randomized_subcode", "recurscode", "refine", "reliability_order", "required_ebn0",
    "rm", "save_code", "save_family", "shannon_limit", "simulate", "spectrum", "sweep", "trace_list",
]  # fmt: skip
legacy.keep_names()


def __getattr__(name: str) -> ModuleType:
    """`plot`, `widgets` and `paper` load on first use, because matplotlib takes a while."""
    if name in ("plot", "widgets", "paper"):
        return import_module(f"polarlab.{name}")
    raise AttributeError(f"module 'polarlab' has no attribute {name!r}")
