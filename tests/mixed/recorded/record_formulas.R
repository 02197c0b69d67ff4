# Writes trial_formulas.csv: what R's mmrm and emmeans make of trial.csv under formulas.
library(mmrm)
library(emmeans)
wide <- read.csv("trial.csv", stringsAsFactors = TRUE)
n <- nrow(wide)
eval(parse("record_mmrm.R")[5:6])  # its optimiser

long <- data.frame(wide[rep(1:n, 4), 1:3], id = factor(1:n), time = rep(c(1, 2, 4, 8), each = n),
                   y = unlist(wide[paste0("gaps.", 1:4)]), base = wide$full.1 + (1:n) %% 7)
long <- transform(long, visit = factor(time), sex = factor(c("f", "m", "m", "f", "m")[1 + (1:n) %% 5]),
                  dose = (as.integer(id) * (time + 2)) %% 11,
                  rescue = factor(c("no", "yes")[1 + ((as.integer(id) + time^2) %% 3 == 0)]))
long <- na.omit(long)

formulas <- c(
  "y ~ arm + us(visit | id)",
  "y ~ 0 + arm:visit + age + ar1(visit | id)",
  "y ~ arm * time + age + site + csh(visit | id)",
  "y ~ visit + arm:time + age:time + us(visit | id)",
  "y ~ age * visit + sex * arm * visit + toeph(visit | id)",
  "y ~ arm * visit + arm * age + sex * site + age * base + us(visit | id)",
  "y ~ arm * visit + site / age + cs(visit | arm / id)",
  "y ~ arm * visit + age + dose + rescue + us(visit | id)",
  "y ~ arm * visit + dose * visit + arm * rescue + dose:age + sex * rescue + ad(visit | id)"
)

record <- function(formula) {
  fit <- mmrm(as.formula(formula), long,
              control = mmrm_control(method = "Satterthwaite", optimizers = list(newton = newton)))
  rows <- function(quantity, name, value, standard_error = NA, df = NA) {
    data.frame(case = match(formula, formulas), quantity, name, value = signif(value, 9),
               standard_error = signif(standard_error, 9), df = signif(df, 9))
  }
  table <- coef(summary(fit))
  found <- rbind(rows("deviance", formula, deviance(fit)),
                 rows("coefficient", rownames(table), table[, 1], table[, 2], table[, 3]))
  if (grepl("arm * visit", formula, fixed = TRUE)) {
    means <- function(quantity, ...) {
      grid <- emmeans(fit, ~ arm * visit, data = long, nesting = NULL, ...)
      with(subset(as.data.frame(grid), visit == 8), rows(quantity, arm, emmean, SE, df))
    }
    found <- rbind(found, means("equal"), means("observed", weights = "proportional"),
                   means("at", at = list(age = 60, sex = "m", dose = 3)))
  }
  found
}
write.csv(do.call(rbind, lapply(formulas, record)), "trial_formulas.csv", row.names = FALSE,
          quote = FALSE, na = "")
