# Usage: Rscript mmrm.R FILE FORMULA METHOD. For each line of input it fits the model, finds the
# errors and degrees of freedom of the coefficients, and answers with -2 log L.
suppressPackageStartupMessages(library(mmrm))
arguments <- commandArgs(TRUE)
d <- read.csv(arguments[1], stringsAsFactors = TRUE)
model <- as.formula(arguments[2])
for (name in tail(all.vars(model), 2)) d[[name]] <- factor(d[[name]])  # the visit and the subject
vcov <- if (arguments[3] == "Kenward-Roger") "Kenward-Roger-Linear" else "Asymptotic"
input <- file("stdin", "r")
while (length(readLines(input, 1))) {
  fit <- mmrm(model, d, method = arguments[3], vcov = vcov)
  coefficients <- summary(fit)$coefficients
  cat(format(deviance(fit), digits = 15), "\n")
  flush(stdout())
}
