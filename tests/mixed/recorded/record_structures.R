# Writes structures.csv: each covariance structure and kind of error of R's mmrm, on trial.csv.
library(mmrm)
source("newton.R")
wide <- read.csv("trial.csv", stringsAsFactors = TRUE)
n <- nrow(wide)
long <- na.omit(data.frame(wide[rep(1:n, 4), 1:3], id = factor(1:n), visit = factor(rep(1:4, each = n)),
                           y = c(as.matrix(wide[paste0("gaps.", 1:4)]))))
errors <- list(
  satterthwaite = c("Satterthwaite", "Asymptotic"),
  `kenward-roger-linear` = c("Kenward-Roger", "Kenward-Roger-Linear"),
  empirical = c("Satterthwaite", "Empirical"),
  `bias-reduced` = c("Satterthwaite", "Empirical-Bias-Reduced"),
  `empirical-jackknife` = c("Satterthwaite", "Empirical-Jackknife")
)

record <- function(structure, covariance, kind) {
  term <- paste0(structure, "(visit | ", if (covariance == "separate") "arm / ", "id)")
  control <- mmrm_control(method = errors[[kind]][1], vcov = errors[[kind]][2],
                          optimizers = list(newton = newton))
  fit <- mmrm(as.formula(paste("y ~ 0 + visit + visit:arm + age + site +", term)), long, control = control)
  picked <- function(names) 1 * outer(names, names(coef(fit)), "==")
  each <- lapply(c("b", "c"), function(arm) df_1d(fit, picked(paste0("visit4:arm", arm))[1, ]))
  joint <- df_md(fit, picked(paste0("visit", 1:4, ":arm", rep(c("b", "c"), each = 4))))
  of <- function(name) sapply(each, `[[`, name)
  quantity <- c(rep(c("estimate", "standard_error", "df"), each = 2), "F", "F df", "deviance")
  value <- c(of("est"), of("se"), of("df"), joint$f_stat, joint$denom_df, deviance(fit))
  data.frame(structure, covariance, errors = kind, quantity, value = signif(value, 12))
}

structures <- c("us", "toeph", "toep", "ar1h", "ar1", "csh", "cs", "adh", "ad")
cases <- rbind(
  expand.grid(structure = structures, covariance = "common", kind = names(errors), stringsAsFactors = FALSE),
  expand.grid(structure = c("toeph", "ar1"), covariance = "separate", kind = names(errors)[c(2, 4)],
              stringsAsFactors = FALSE)
)
found <- do.call(rbind, Map(record, cases$structure, cases$covariance, cases$kind))
write.csv(found, "structures.csv", row.names = FALSE, quote = FALSE)
