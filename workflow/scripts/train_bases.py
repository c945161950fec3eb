"""Train the networks of some of the retained bases."""

from time import perf_counter

from job import start_job

from snc.model.storage import read_tree, write_tree
from snc.reproduction.paper.networked import train_bases
from snc.reproduction.paper.networks.recipe import Recipe

start_job(snakemake)
discrete, design, _ = read_tree(snakemake.input[0])
which = range(int(snakemake.wildcards.first), int(snakemake.wildcards.stop))
start = perf_counter()
networks = train_bases(discrete, which, design, Recipe(**snakemake.params.recipe), snakemake.params.seed)
write_tree((networks, perf_counter() - start), snakemake.output[0])
