"""Train the coefficient network."""

from time import perf_counter

from job import start_job

from snc.model.storage import read_tree, write_tree
from snc.reproduction.paper.networked import train_coefficient_network
from snc.reproduction.paper.networks.recipe import Recipe

start_job(snakemake)
discrete, _, _ = read_tree(snakemake.input[0])
start = perf_counter()
trained = train_coefficient_network(discrete, Recipe(**snakemake.params.recipe), snakemake.params.seed)
write_tree((trained, perf_counter() - start), snakemake.output[0])
