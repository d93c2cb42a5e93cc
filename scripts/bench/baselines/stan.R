# RStan with its defaults (4 chains of 1,000 warm-up and 1,000 kept draws) on one core.
#
#   Rscript stan.R compile MODEL.stan MODEL.rds
#   Rscript stan.R sample MODEL.rds DATA.R SEED
#
# Each prints one JSON line. Its seconds leave out starting R, and summarising the draws.
suppressMessages(library(rstan))
args <- commandArgs(trailingOnly = TRUE)

if (args[1] == "compile") {
  # Debian's BH package holds no headers of its own.
  boost <- if (nzchar(system.file("include", package = "BH"))) NULL else "/usr/include"
  seconds <- system.time(model <- stan_model(args[2], boost_lib = boost))[["elapsed"]]
  saveRDS(model, args[3])
  cat(sprintf('{"seconds": %f}\n', seconds))
} else {
  model <- readRDS(args[2])
  data <- read_rdump(args[3])
  seconds <- system.time(fit <- sampling(model, data, seed = as.integer(args[4]), cores = 1, refresh = 0))[["elapsed"]]
  draws <- as.array(fit)
  ess <- apply(draws[, , dimnames(draws)[[3]] != "lp__"], 3, posterior::ess_bulk)
  cat(sprintf('{"seconds": %f, "leastEss": %f}\n', seconds, min(ess)))
}
