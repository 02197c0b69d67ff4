# Fits the FEV model once for each line of input, and answers with its -2 log L.
library(nlme)
columns <- c("FEV1", "RACE", "SEX", "ARMCD", "AVISIT", "USUBJID")
d <- na.omit(read.csv(commandArgs(TRUE), stringsAsFactors = TRUE)[columns])
input <- file("stdin", "r")
while (length(readLines(input, 1))) {
  fit <- gls(FEV1 ~ RACE + SEX + ARMCD * AVISIT, d,
             correlation = corSymm(form = ~ as.integer(AVISIT) | USUBJID),
             weights = varIdent(form = ~ 1 | AVISIT))
  cat(format(-2 * as.numeric(logLik(fit)), digits = 15), "\n")
  flush(stdout())
}
