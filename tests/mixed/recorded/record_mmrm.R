# Writes trial_mmrm.csv: what R's mmrm and emmeans make of trial.csv.
library(mmrm)
library(emmeans)
wide <- read.csv("trial.csv", stringsAsFactors = TRUE)
n <- nrow(wide)

source("newton.R")

models <- c(
  `by visit` = "visit * (age + site) + us(visit | id)",
  constant = "age + site + us(visit | id)",
  mixed = "visit * age + site + us(visit | id)",
  separate = "visit * age + site + us(visit | arm / id)",
  baseline = "visit * (age + site + base) + us(visit | id)"
)
methods <- list(
  `kenward-roger` = list(reml = TRUE, method = "Kenward-Roger", vcov = "Kenward-Roger-Linear"),
  satterthwaite = list(reml = TRUE, method = "Satterthwaite", vcov = "Asymptotic"),
  ml = list(reml = FALSE, method = "Satterthwaite", vcov = "Asymptotic")
)

record <- function(values, model, method) {
  y <- as.matrix(wide[paste0(values, ".", 1:4)])
  long <- data.frame(wide[rep(1:n, 4), 1:3], id = factor(1:n), visit = rep(1:4, each = n), y = c(y))
  if (model == "baseline") long <- subset(transform(long, base = y[1:n]), visit > 1)
  long <- droplevels(transform(na.omit(long), visit = factor(visit)))
  how <- methods[[method]]
  fit <- mmrm(as.formula(paste("y ~ arm * visit +", models[[model]])), long, reml = how$reml,
              control = mmrm_control(method = how$method, vcov = how$vcov, optimizers = list(newton = newton)))
  grid <- emmeans(fit, ~ arm | visit, data = long)
  versus <- contrast(grid, "trt.vs.ctrl", adjust = "none")
  means <- as.data.frame(grid)
  differences <- as.data.frame(versus)
  joint <- df_md(fit, versus@linfct)
  rows <- function(quantity, value, standard_error = NA, df = NA, group = NA, visit = NA) {
    data.frame(values, model, method, quantity, group, visit, value = signif(value, 11),
               standard_error = signif(standard_error, 11), df = signif(df, 11))
  }
  rbind(
    with(means, rows("mean", emmean, SE, df, arm, visit)),
    with(differences, rows("difference", estimate, SE, df, substr(contrast, 1, 1), visit)),
    rows("joint F", joint$f_stat, df = joint$denom_df),
    rows("-2 loglik", deviance(fit))
  )
}

cases <- expand.grid(method = names(methods), model = names(models), values = c("dropout", "gaps"),
                     stringsAsFactors = FALSE)
cases <- subset(cases, model != "baseline" | values == "dropout")
found <- do.call(rbind, Map(record, cases$values, cases$model, cases$method))
write.csv(found, "trial_mmrm.csv", row.names = FALSE, quote = FALSE, na = "")
