"""Put the trained networks together, orthonormal, as one model."""

from time import perf_counter

from job import start_job

from snc.entry.formats.atomic import write_text
from snc.model.storage import read_tree, write_tree
from snc.reproduction.paper.networked import assemble
from snc.reproduction.paper.networks.recipe import Recipe

start_job(snakemake)
discrete, _, seconds = read_tree(snakemake.input.decomposition)
batches = [read_tree(path) for path in snakemake.input.bases]
coefficients, more = read_tree(snakemake.input.coefficients)
start = perf_counter()
bases = [network for networks, _ in batches for network in networks]
write_tree(assemble(discrete, bases, coefficients, Recipe(**snakemake.params.recipe)), snakemake.output.model)
seconds += more + sum(spent for _, spent in batches) + perf_counter() - start
write_text(snakemake.output.seconds, f"{seconds:.2f}\n")
